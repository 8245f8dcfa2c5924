//! Keeps other web pages away from the rig. Any of them can make a browser send a request here.

use std::net::IpAddr;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;
use nanomill_config::service::Role;
use tonic::Status;

use super::answer::{Answer, Refusal};
use crate::api::state::Api;
use crate::service::Caller;

const HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; img-src 'self' blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

/// The names that this daemon answers to. A page that points its own name at our address still sends that name.
#[derive(Debug, Clone, Default)]
pub struct Hosts {
    pub address: Option<IpAddr>,
    pub names: Vec<String>,
}

impl Hosts {
    fn admit(&self, host: &str) -> bool {
        match host.trim_matches(['[', ']']).parse::<IpAddr>() {
            Ok(ip) => {
                ip.is_loopback() || self.address.is_some_and(|ours| ours == ip || ours.is_unspecified())
            }
            Err(_) => self
                .names
                .iter()
                .map(String::as_str)
                .chain(["localhost"])
                .any(|name| name.eq_ignore_ascii_case(host)),
        }
    }
}

fn vet(hosts: &Hosts, request: &Request) -> Answer<()> {
    let text = |name| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let named = text("host")
        .map_or_else(|| request.uri().authority().cloned(), |host| host.parse::<Authority>().ok());
    let Some(named) = named.filter(|named| hosts.admit(named.host())) else {
        return Err(Status::permission_denied(
            "the console does not answer to this host name. Add it to `hosts` in the service file",
        )
        .into());
    };
    let is_ours = |origin: &str| origin.split_once("://").is_some_and(|(_, authority)| named == authority);
    let foreign = text("origin").is_some_and(|origin| !is_ours(origin))
        || text("sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site));
    // A link from elsewhere may open the page itself.
    if foreign && request.uri().path() != "/" {
        return Err(Status::permission_denied("the request came from another web page").into());
    }
    Ok(())
}

pub(super) async fn own_pages_only(
    State(hosts): State<Arc<Hosts>>,
    request: Request,
    next: Next,
) -> Answer<Response> {
    vet(&hosts, &request)?;
    let mut response = next.run(request).await;
    response.headers_mut().extend(HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Ok(response)
}

/// Before any body is read. Calls that control the rig ask for an operator themselves.
pub(super) async fn viewers_only(State(api): State<Api>, request: Request, next: Next) -> Answer<Response> {
    api.access.check_headers(request.headers(), Role::Viewer)?;
    Ok(next.run(request).await)
}

/// A caller who may control the rig. It is checked before any body is read.
pub(super) struct Operator(pub Caller);

impl FromRequestParts<Api> for Operator {
    type Rejection = Refusal;

    async fn from_request_parts(parts: &mut Parts, api: &Api) -> Answer<Self> {
        Ok(Self(api.caller(api.access.check_headers(&parts.headers, Role::Operator)?, &parts.extensions)?))
    }
}
