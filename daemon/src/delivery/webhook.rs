//! Alerts by HTTP POST: as plain JSON, or as Slack, ntfy, Teams or Discord want them.

use std::io::Read;
use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::{Secret, WebhookForm};
use nanomill_proto::v1::{Alert, Severity, StreamAlertsResponse};
use serde_json::json;
use ureq::Body;
use ureq::http::{Response, Uri};
use ureq::tls::{RootCerts, TlsConfig};

use super::carrier::{Carrier, Failure, TIMEOUT};
use crate::text::{alert_body, alert_title};

const MAX_REASON_BYTES: u64 = 200;
/// No destination is left alone for longer, whatever it asks.
const MAX_WAIT_S: f64 = 3600.0;
const DISCORD_MAX_CHARS: usize = 2000;
const DISCORD_NO_EMBEDS: u32 = 4;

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
    fn send(&self, event: &StreamAlertsResponse) -> Result<String, Failure> {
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
                // Discord takes this form too, and would call everyone.
                let text = text.replace("@everyone", "@\u{200b}everyone").replace("@here", "@\u{200b}here");
                request
                    .content_type("application/json")
                    .send(json!({ "text": text, "mrkdwn": false }).to_string())
            }
            WebhookForm::Teams => request.content_type("application/json").send(card(&alert).to_string()),
            // Without `wait`, Discord says nothing of a message that it does not keep.
            WebhookForm::Discord => request
                .query("wait", "true")
                .content_type("application/json")
                .send(discord(&alert).to_string()),
            // Users' text goes in the body alone, never in a header.
            WebhookForm::Ntfy => request
                .header("Title", format!("nanomill: {}", alert.kind))
                .header("Priority", if alert.severity() == Severity::Critical { "high" } else { "default" })
                .content_type("text/plain; charset=utf-8")
                .send(text(&alert)),
        };
        verdict(response.map_err(|error| Failure::Unreachable(error.to_string()))?)
    }
}

fn verdict(mut response: Response<Body>) -> Result<String, Failure> {
    let (status, mut body) = (response.status(), Vec::new());
    if status.is_success() {
        return Ok(String::new());
    }
    _ = response.body_mut().as_reader().take(MAX_REASON_BYTES).read_to_end(&mut body);
    let reason = String::from_utf8_lossy(&body).replace(char::is_control, " ");
    let words = format!("HTTP {status} {}", reason.trim()).trim_end().to_owned();
    let wait = response.headers().get("retry-after").and_then(|value| retry_after(value.to_str().ok()?));
    Err(match wait {
        _ if !(status.is_server_error() || matches!(status.as_u16(), 408 | 429)) => Failure::Refused(words),
        Some(wait) => Failure::Busy(words, wait),
        None => Failure::Unreachable(words),
    })
}

/// It is a number of seconds, or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = || jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(value).ok();
    let seconds = value
        .trim()
        .parse()
        .ok()
        .or_else(|| Some((until()?.as_second() - jiff::Timestamp::now().as_second()) as f64))?;
    Duration::try_from_secs_f64(f64::clamp(seconds, 0.0, MAX_WAIT_S)).ok()
}

/// An Adaptive Card, which is all that a Teams workflow shows. A `TextRun` is never read as Markdown.
fn card(alert: &Alert) -> serde_json::Value {
    let line = |(index, words): (usize, &str)| {
        let run = json!({ "type": "TextRun", "text": words, "weight": if index == 0 { "Bolder" } else { "Default" } });
        json!({ "type": "RichTextBlock", "inlines": [run] })
    };
    let body: Vec<_> = text(alert).lines().enumerate().map(line).collect();
    let content = json!({ "type": "AdaptiveCard", "version": "1.4", "body": body });
    json!({ "type": "message", "attachments": [{ "contentType": "application/vnd.microsoft.card.adaptive", "content": content }] })
}

fn discord(alert: &Alert) -> serde_json::Value {
    let escape = |letter: char| "\\*_~`|<>[]#@".contains(letter).then_some('\\').into_iter().chain([letter]);
    let content: String = text(alert).chars().flat_map(escape).take(DISCORD_MAX_CHARS).collect();
    json!({ "content": content, "allowed_mentions": { "parse": [] }, "flags": DISCORD_NO_EMBEDS })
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
