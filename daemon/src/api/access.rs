//! Who is calling, and whether they may.

use axum::http::HeaderMap;
use nanomill_config::service::{Role, Token};
use subtle::ConstantTimeEq;
use tonic::transport::server::UdsConnectInfo;
use tonic::{Extensions, Request, Status};

#[derive(Debug, Clone)]
pub struct Access {
    tokens: Vec<Token>,
    /// Whether a caller with no token is an operator.
    open: bool,
}

impl Access {
    /// Only a simulated rig on loopback, with no tokens set, is open to all.
    pub fn new(tokens: Vec<Token>, simulated: bool, loopback: bool) -> Self {
        Self { open: simulated && loopback && tokens.is_empty(), tokens }
    }

    pub fn admits_anyone_over_tcp(&self) -> bool {
        self.open || !self.tokens.is_empty()
    }

    /// The caller's name, for the log.
    pub(super) fn check<T>(&self, request: &Request<T>, needed: Role) -> Result<String, Status> {
        let headers = request.metadata().as_ref();
        // A web page can make a browser post to loopback, but cannot stop it from naming the page.
        if headers.contains_key("origin") {
            return Err(Status::permission_denied("gRPC is not served to web pages"));
        }
        self.check_parts(headers, request.extensions(), needed)
    }

    pub(super) fn check_parts(
        &self,
        headers: &HeaderMap,
        extensions: &Extensions,
        needed: Role,
    ) -> Result<String, Status> {
        // The socket's file mode has already let this peer in.
        match extensions.get::<UdsConnectInfo>() {
            Some(peer) => {
                Ok(peer.peer_cred.map_or_else(|| "local".into(), |peer| format!("uid {}", peer.uid())))
            }
            None => self.check_headers(headers, needed),
        }
    }

    pub(super) fn check_headers(&self, headers: &HeaderMap, needed: Role) -> Result<String, Status> {
        if self.open {
            return Ok("local".into());
        }
        let offered = headers.get("authorization").and_then(|value| value.to_str().ok()?.split_once(' '));
        let Some((_, offered)) = offered.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) else {
            return Err(Status::unauthenticated(
                "this daemon needs a token. Set NANOMILL_TOKEN, or use its Unix socket",
            ));
        };
        match self.tokens.iter().find(|token| token.secret.0.as_bytes().ct_eq(offered.as_bytes()).into()) {
            Some(token) if token.role >= needed => Ok(token.name.clone()),
            Some(token) => Err(Status::permission_denied(format!(
                "{} is a viewer. This needs an operator's token",
                token.name
            ))),
            None => {
                tracing::warn!("a caller gave a wrong token");
                Err(Status::unauthenticated("the token is wrong. Check it against the daemon's service file"))
            }
        }
    }
}
