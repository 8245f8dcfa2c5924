//! Why a job stopped, and the state that this leaves it in.

use nanomill_control::sequencer::Outcome;
use nanomill_models::monitor::fault::{Fault, FaultKind};

use crate::service::alerts::Notice;
use crate::service::alerts::messages::{self, NewAlert};
use crate::store::jobs::State;

/// A stop between cuts, with nothing wrong on the rig.
#[derive(Debug, Clone)]
pub(super) enum Stop {
    Completed,
    Paused,
    Cancelled,
    TipChange(NewAlert),
    TurnPart(NewAlert),
    MarkLost,
    Storage(String),
}

impl Stop {
    pub fn alert(&self, outcome: &Outcome) -> Option<NewAlert> {
        match self {
            Self::Completed | Self::Paused | Self::Cancelled => None,
            Self::TipChange(alert) if outcome.tip_up.is_none() => Some(messages::beside_afm(alert.clone())),
            Self::TipChange(alert) | Self::TurnPart(alert) => Some(alert.clone()),
            Self::MarkLost => Some(messages::mark_lost()),
            Self::Storage(error) => Some(messages::storage(error)),
        }
    }
}

pub(super) fn state(fault: Option<Fault>, stop: Option<&Stop>, all_cut: bool) -> State {
    match (fault, stop) {
        (Some(_), _) | (None, Some(Stop::TurnPart(_))) if all_cut => State::Completed,
        (Some(fault), _) if fault.kind == FaultKind::OperatorStop => State::Aborted,
        (Some(_), _) | (None, Some(Stop::Storage(_))) => State::Interrupted,
        (None, Some(Stop::Completed)) => State::Completed,
        (None, Some(Stop::Paused | Stop::TurnPart(_) | Stop::MarkLost) | None) => State::Paused,
        (None, Some(Stop::Cancelled)) => State::Cancelled,
        (None, Some(Stop::TipChange(_))) => State::WaitingForTip,
    }
}

/// Its name, and the same in words.
pub(super) fn reason(state: State, alert: Option<&NewAlert>) -> (String, &str) {
    match alert.filter(|alert| state != State::Completed || alert.kind != Notice::TurnPart.into()) {
        Some(alert) => (alert.kind.to_string(), &alert.message),
        None if state == State::Completed => (state.to_string(), "Every cut was made."),
        None => (state.to_string(), "An operator asked, and the job stopped at the end of a cut."),
    }
}
