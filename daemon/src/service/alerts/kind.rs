//! The kinds of alert, and what clears each.

use std::fmt;
use std::str::FromStr;

use nanomill_models::monitor::fault::FaultKind;

/// Each name is seen by clients, and never changes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Notice {
    TipChange,
    TipWear,
    TurnPart,
    DepthNotHeld,
    NotLearned,
    ForceUnusual,
    NotStarted,
    CoarseResolution,
    StorageFailed,
    RecordingIncomplete,
    Test,
    MarkLost,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AlertKind {
    Fault(FaultKind),
    Notice(Notice),
}

impl AlertKind {
    /// From its stored name. `None` for one that a later release wrote.
    pub fn named(name: &str) -> Option<Self> {
        FaultKind::from_str(name).map(Self::Fault).or(Notice::from_str(name).map(Self::Notice)).ok()
    }

    pub(crate) fn fault(self) -> Option<FaultKind> {
        if let Self::Fault(kind) = self { Some(kind) } else { None }
    }

    pub fn is_cleared_by_a_new_tip(self) -> bool {
        matches!(
            self,
            Self::Notice(
                Notice::TipChange
                    | Notice::TipWear
                    | Notice::DepthNotHeld
                    | Notice::NotLearned
                    | Notice::ForceUnusual
            )
        )
    }

    /// A whole cut within its limits shows that whatever stopped the rig is gone.
    pub fn is_cleared_by_a_good_cut(self) -> bool {
        matches!(
            self,
            Self::Fault(_)
                | Self::Notice(Notice::NotStarted | Notice::TipChange | Notice::TurnPart | Notice::MarkLost)
        )
    }
}

impl From<Notice> for AlertKind {
    fn from(notice: Notice) -> Self {
        Self::Notice(notice)
    }
}

impl From<FaultKind> for AlertKind {
    fn from(kind: FaultKind) -> Self {
        Self::Fault(kind)
    }
}

impl fmt::Display for AlertKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match *self {
            Self::Fault(kind) => kind.into(),
            Self::Notice(notice) => notice.into(),
        })
    }
}
