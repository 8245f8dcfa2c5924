//! Alerts by SMTP.

use std::collections::HashSet;
use std::sync::{Mutex, PoisonError};

use lettre::address::Envelope;
use lettre::message::header::ContentType;
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::authentication::Credentials;
use lettre::{SmtpTransport, Transport};
use nanomill_config::service::{Mail, MailSecurity};
use nanomill_proto::v1::StreamAlertsResponse;

use super::carrier::{Carrier, Failure, TIMEOUT};
use crate::text::{alert_body, alert_title};

pub(super) struct Mailer {
    transport: SmtpTransport,
    from: Mailbox,
    to: Vec<Mailbox>,
    /// Who has each message already, by its cursor, while the server puts others off.
    served: Mutex<HashSet<(i64, usize)>>,
}

impl Mailer {
    pub fn new(settings: &Mail) -> Result<Self, String> {
        let mailbox = |address: &String| {
            address.parse().map_err(|error| format!("{address} is not a mail address ({error})"))
        };
        let builder = match settings.security {
            MailSecurity::StartTls => SmtpTransport::starttls_relay(&settings.host),
            MailSecurity::Tls => SmtpTransport::relay(&settings.host),
            MailSecurity::None => Ok(SmtpTransport::builder_dangerous(&settings.host)),
        };
        let mut builder =
            builder.map_err(|error| error.to_string())?.port(settings.port).timeout(Some(TIMEOUT));
        if let Some((user, password)) = &settings.login {
            builder = builder.credentials(Credentials::new(user.clone(), password.0.clone()));
        }
        Ok(Self {
            transport: builder.build(),
            served: Mutex::default(),
            from: mailbox(&settings.from)?,
            to: settings.to.iter().map(mailbox).collect::<Result<_, _>>()?,
        })
    }
}

impl Mailer {
    fn message(&self, event: &StreamAlertsResponse) -> Result<Message, Failure> {
        let alert = event.alert.clone().unwrap_or_default();
        // Some servers refuse a message with no id. A repeat has the same one, so that a mailbox can drop it.
        let time = alert.last_time.unwrap_or_default();
        let id = format!(
            "<nanomill.{}.{}.{}@{}>",
            event.cursor,
            time.seconds,
            time.nanos,
            self.from.email.domain()
        );
        let head = Message::builder()
            .from(self.from.clone())
            .message_id(Some(id))
            .subject(format!("nanomill: {}", alert_title(&alert)));
        (self.to.iter().cloned().fold(head, |head, to| head.to(to)))
            .header(ContentType::TEXT_PLAIN)
            .body(alert_body(&alert))
            .map_err(|error| Failure::Refused(error.to_string()))
    }

    /// A server that turns one recipient away ends the whole exchange, so each gets an envelope of their own.
    fn send_to_each(&self, message: &Message, cursor: i64) -> Result<String, Failure> {
        let mut served = self.served.lock().unwrap_or_else(PoisonError::into_inner);
        let (mut missed, mut may_pass) = (Vec::new(), false);
        for (index, to) in self.to.iter().enumerate() {
            let envelope = Envelope::new(Some(self.from.email.clone()), vec![to.email.clone()])
                .map_err(|error| Failure::Refused(error.to_string()))?;
            if served.contains(&(cursor, index)) {
                continue;
            }
            match self.transport.send_raw(&envelope, &message.formatted()) {
                Ok(_) => _ = served.insert((cursor, index)),
                Err(error) => {
                    may_pass |= !error.is_permanent();
                    missed.push(format!("{}: {error}", to.email));
                }
            }
        }
        let words = missed.join("; ");
        if may_pass {
            return Err(Failure::Unreachable(words));
        }
        served.retain(|(other, _)| *other != cursor);
        if missed.len() == self.to.len() { Err(Failure::Refused(words)) } else { Ok(words) }
    }
}

impl Carrier for Mailer {
    fn send(&self, event: &StreamAlertsResponse) -> Result<String, Failure> {
        let message = self.message(event)?;
        let partly_sent =
            self.served.lock().is_ok_and(|served| served.iter().any(|(cursor, _)| *cursor == event.cursor));
        match (!partly_sent).then(|| self.transport.send(&message)) {
            Some(Ok(_)) => Ok(String::new()),
            Some(Err(error)) if !(error.is_permanent() || error.is_transient()) => {
                Err(Failure::Unreachable(error.to_string()))
            }
            _ => self.send_to_each(&message, event.cursor),
        }
    }
}
