//! Opens the port and the Unix socket, and refuses any set-up that would leave the rig exposed.

use std::fs;
use std::io;
use std::net::SocketAddr;
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::{ServiceFile, Tls};
use nanomill_proto::v1::nanomill_service_server::NanomillServiceServer;
use tokio::net::{TcpListener, UnixListener};
use tokio_stream::wrappers::UnixListenerStream;
use tonic::service::Routes;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{self, Identity, ServerTlsConfig};
use tonic_health::ServingStatus;

use super::access::Access;
use super::console::{self, Hosts};
use super::state::{Api, Line};
use super::streams::Streams;
use super::{intake, metrics};
use crate::service::Service;

pub const DEFAULT_ADDRESS: &str = "127.0.0.1:6259";
/// In the state folder, unless the service file says otherwise.
pub const SOCKET_NAME: &str = "nanomill.sock";
/// Finds clients that vanished without closing, so that their streams are freed.
const KEEPALIVE: Duration = Duration::from_secs(60);
/// A job, its profile and its drawings.
const MAX_REQUEST_BYTES: usize =
    nanomill_config::job::MAX_ATTACHED_BYTES + 3 * nanomill_config::MAX_SETTINGS_BYTES;
const HEALTH_INTERVAL: Duration = Duration::from_secs(2);

#[derive(Debug, thiserror::Error)]
pub enum ListenError {
    #[error("{0} is not an address to listen on ({1}). Give HOST:PORT, as in {DEFAULT_ADDRESS}")]
    BadAddress(String, io::Error),
    #[error(
        "listening on {0} needs both TLS and a token. Add [tls] and [[token]] to the service file, or listen on loopback"
    )]
    Exposed(SocketAddr),
    #[error("cannot listen on {0}: {1}. Stop whatever uses it, or choose another")]
    Busy(String, io::Error),
    #[error("{0}: {1}. Check [tls] in the service file")]
    Pem(PathBuf, io::Error),
    #[error("the certificate or its key is not usable ({0:?}). Both must be PEM files, and belong together")]
    Tls(transport::Error),
}

/// The port, bound and checked, with nothing served on it yet.
pub struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
    pub access: Access,
    hosts: Hosts,
    builder: transport::Server,
}

impl Server {
    pub async fn bind(address: &str, settings: &ServiceFile, simulated: bool) -> Result<Self, ListenError> {
        let bad = |error| ListenError::BadAddress(address.to_owned(), error);
        let wanted = tokio::net::lookup_host(address)
            .await
            .map_err(bad)?
            .next()
            .ok_or_else(|| bad(io::ErrorKind::NotFound.into()))?;
        let loopback = wanted.ip().is_loopback();
        if !loopback && (settings.tls.is_none() || settings.tokens.is_empty()) {
            return Err(ListenError::Exposed(wanted));
        }
        let mut builder = self::builder().accept_http1(true).http2_keepalive_interval(Some(KEEPALIVE));
        if let Some(Tls { certificate, key }) = &settings.tls {
            let pem = |path: &PathBuf| fs::read(path).map_err(|error| ListenError::Pem(path.clone(), error));
            let identity = Identity::from_pem(pem(certificate)?, pem(key)?);
            builder =
                builder.tls_config(ServerTlsConfig::new().identity(identity)).map_err(ListenError::Tls)?;
        }
        let busy = |error| ListenError::Busy(wanted.to_string(), error);
        let listener = TcpListener::bind(wanted).await.map_err(busy)?;
        let access = Access::new(settings.tokens.clone(), simulated, loopback);
        let typed = address.rsplit_once(':').map(|(host, _)| host.to_owned());
        let names = settings.hosts.iter().cloned().chain(typed).collect();
        let hosts = Hosts { address: Some(wanted.ip()), names };
        Ok(Self { address: listener.local_addr().map_err(busy)?, listener, access, hosts, builder })
    }

    /// Serves in the background, until the runtime ends.
    pub fn spawn(mut self, service: Arc<Service>, socket: Option<UnixListener>) {
        let routes = routes(service, self.access, self.hosts);
        let incoming = TcpIncoming::from(self.listener).with_nodelay(Some(true));
        tokio::spawn(self.builder.add_routes(routes.clone()).serve_with_incoming(incoming));
        if let Some(socket) = socket {
            tokio::spawn(builder().add_routes(routes).serve_with_incoming(UnixListenerStream::new(socket)));
        }
    }

    /// Serves on a socket alone.
    pub fn spawn_local(service: Arc<Service>, socket: UnixListener) {
        let routes = routes(service, Access::new(Vec::new(), false, true), Hosts::default());
        tokio::spawn(builder().add_routes(routes).serve_with_incoming(UnixListenerStream::new(socket)));
    }
}

/// An upload that waits in line leaves its window full. The connection's is far wider, so that an abort still gets by.
fn builder() -> transport::Server {
    transport::Server::builder().initial_stream_window_size(1 << 20).initial_connection_window_size(256 << 20)
}

/// Only its owner and group may connect. A socket that a dead daemon left is replaced.
pub fn bind_socket(path: &Path) -> Result<UnixListener, ListenError> {
    let is_socket = fs::symlink_metadata(path).is_ok_and(|file| file.file_type().is_socket());
    if is_socket && std::os::unix::net::UnixStream::connect(path).is_err() {
        _ = fs::remove_file(path);
    }
    let bind = || {
        // Nobody can connect before `listen`, so the mode is in force from the first caller on.
        let socket = tokio::net::UnixSocket::new_stream()?;
        socket.bind(path)?;
        fs::set_permissions(path, fs::Permissions::from_mode(0o660))?;
        socket.listen(128)
    };
    bind().map_err(|error| ListenError::Busy(path.display().to_string(), error))
}

fn routes(service: Arc<Service>, access: Access, hosts: Hosts) -> Routes {
    let (reporter, health) = tonic_health::server::health_reporter();
    tokio::spawn(report_health(Arc::clone(&service), reporter));
    let api = Api {
        service,
        access: Arc::new(access),
        streams: Streams::default(),
        uploads: Line::default(),
        heavy: Line::default(),
    };
    let mut routes =
        Routes::new(NanomillServiceServer::new(api.clone()).max_decoding_message_size(MAX_REQUEST_BYTES))
            .add_service(health);
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(nanomill_proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    // Many clients still speak only the older version.
    if let (Ok(current), Ok(older)) = (reflection().build_v1(), reflection().build_v1alpha()) {
        routes = routes.add_service(current).add_service(older);
    }
    let metrics = axum::routing::get(metrics::serve).with_state(api.clone());
    let intake = axum::middleware::from_fn_with_state(api.clone(), intake::intake);
    routes
        .into_axum_router()
        .route("/metrics", metrics)
        .merge(console::routes(api, hosts))
        .layer(intake)
        .into()
}

/// Healthy means that the control loop is alive. A tripped rig is healthy: it did its job.
async fn report_health(service: Arc<Service>, reporter: tonic_health::server::HealthReporter) {
    let mut last = None;
    loop {
        let beats = Some(service.pulse().count());
        let status = if std::mem::replace(&mut last, beats) == beats {
            ServingStatus::NotServing
        } else {
            ServingStatus::Serving
        };
        for name in ["", nanomill_proto::v1::nanomill_service_server::SERVICE_NAME] {
            reporter.set_service_status(name, status).await;
        }
        tokio::time::sleep(HEALTH_INTERVAL).await;
    }
}
