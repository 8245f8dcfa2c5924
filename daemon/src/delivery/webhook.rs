//! Alerts by HTTP POST: as plain JSON, or as Slack or ntfy want them.

use std::sync::Arc;

use nanomill_config::service::{Secret, WebhookForm};
use nanomill_proto::v1::{Alert, Severity, StreamAlertsResponse};
use serde_json::json;
use ureq::http::Uri;
use ureq::tls::{RootCerts, TlsConfig};

use super::{Carrier, Failure, TIMEOUT};
use crate::text::{alert_body, alert_title};

pub(super) struct Webhook {
    agent: ureq::Agent,
    url: Uri,
    form: WebhookForm,
    token: Option<Secret>,
}

impl Webhook {
    pub fn new(url: &Secret, form: WebhookForm, token: Option<Secret>) -> Result<Self, String> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum key exchange, but builds quickly with only a C compiler"
        )]
        let tls = TlsConfig::builder()
            .root_certs(RootCerts::PlatformVerifier)
            .unversioned_rustls_crypto_provider(Arc::new(rustls::crypto::ring::default_provider()));
        let config = ureq::Agent::config_builder()
            .timeout_global(Some(TIMEOUT))
            .http_status_as_error(false)
            // A redirect would turn the POST into a GET, and the alert would seem delivered.
            .max_redirects(0)
            .tls_config(tls.build());
        let url = url.0.parse().map_err(|error| format!("its url is not valid ({error})"))?;
        Ok(Self { agent: config.build().new_agent(), url, form, token })
    }
}

impl Carrier for Webhook {
    fn send(&self, event: &StreamAlertsResponse) -> Result<(), Failure> {
        let alert = event.alert.clone().unwrap_or_default();
        let mut request = self.agent.post(&self.url);
        if let Some(token) = &self.token {
            request = request.header("Authorization", format!("Bearer {}", token.0));
        }
        let response = match self.form {
            WebhookForm::Json => {
                request.content_type("application/json").send(plain(event, &alert).to_string())
            }
            WebhookForm::Slack => {
                // These three are all that Slack treats as markup once `mrkdwn` is off.
                let text = text(&alert).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                request
                    .content_type("application/json")
                    .send(json!({ "text": text, "mrkdwn": false }).to_string())
            }
            // Users' text goes in the body alone, never in a header.
            WebhookForm::Ntfy => request
                .header("Title", format!("nanomill: {}", alert.kind))
                .header("Priority", if alert.severity() == Severity::Critical { "high" } else { "default" })
                .content_type("text/plain; charset=utf-8")
                .send(text(&alert)),
        };
        match response.map(|response| response.status()) {
            Ok(status) if status.is_success() => Ok(()),
            Ok(status) if status.is_server_error() || matches!(status.as_u16(), 408 | 429) => {
                Err(Failure::Unreachable(format!("HTTP {status}")))
            }
            Ok(status) => Err(Failure::Refused(format!("HTTP {status}"))),
            Err(error) => Err(Failure::Unreachable(error.to_string())),
        }
    }
}

fn text(alert: &Alert) -> String {
    format!("{}\n{}", alert_title(alert), alert_body(alert))
}

/// The alert's own fields, with the cursor by which a receiver can drop a duplicate.
fn plain(event: &StreamAlertsResponse, alert: &Alert) -> serde_json::Value {
    let mut body = json!(alert);
    body["cursor"] = json!(event.cursor);
    body
}
