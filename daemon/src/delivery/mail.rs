//! Alerts by SMTP.

use lettre::message::header::ContentType;
use lettre::message::{Mailbox, Message};
use lettre::transport::smtp::authentication::Credentials;
use lettre::{SmtpTransport, Transport};
use nanomill_config::service::{Mail, MailSecurity};
use nanomill_proto::v1::StreamAlertsResponse;

use super::{Carrier, Failure, TIMEOUT};
use crate::text::{alert_body, alert_title};

pub(super) struct Mailer {
    transport: SmtpTransport,
    from: Mailbox,
    to: Vec<Mailbox>,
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
            from: mailbox(&settings.from)?,
            to: settings.to.iter().map(mailbox).collect::<Result<_, _>>()?,
        })
    }
}

impl Carrier for Mailer {
    fn send(&self, event: &StreamAlertsResponse) -> Result<(), Failure> {
        let alert = event.alert.clone().unwrap_or_default();
        let head =
            Message::builder().from(self.from.clone()).subject(format!("nanomill: {}", alert_title(&alert)));
        let message = (self.to.iter().cloned().fold(head, |head, to| head.to(to)))
            .header(ContentType::TEXT_PLAIN)
            .body(alert_body(&alert))
            .map_err(|error| Failure::Refused(error.to_string()))?;
        self.transport.send(&message).map(drop).map_err(|error| match error.is_permanent() {
            true => Failure::Refused(error.to_string()),
            false => Failure::Unreachable(error.to_string()),
        })
    }
}
