//! Finds the daemon and connects to it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use nanomill_proto::v1::nanomill_service_client::NanomillServiceClient;
use nanomill_proto::v1::{GetStatusRequest, Status};
use tonic::metadata::{Ascii, MetadataValue};
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};

use super::common::{Common, SimArgs};
use super::failure::{Failure, Result};
use crate::api::{self, Server};
use crate::service::Service;
use crate::store::Store;

/// Where the packaged service listens.
const SYSTEM_SOCKET: &str = "/run/nanomill/nanomill.sock";
const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// For each answer. A stream is timed only up to its start.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
const SCAN_TIMEOUT: Duration = Duration::from_secs(60 * 3600);

/// A report holds its pictures.
const MAX_ANSWER_BYTES: usize = 256 << 20;

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = "Daemon")]
pub struct Remote {
    /// HOST:PORT, https://HOST:PORT or unix:PATH [default: this machine's daemon]
    #[arg(long, global = true, env = "NANOMILL_SERVER", value_name = "ADDRESS")]
    pub server: Option<String>,
    /// Prefer the variable: other users can see a command line
    #[arg(long, global = true, env = "NANOMILL_TOKEN", hide_env_values = true)]
    pub token: Option<String>,
    /// The PEM certificate that vouches for the daemon's. It turns TLS on
    #[arg(long, global = true, env = "NANOMILL_CA", value_name = "FILE")]
    pub ca: Option<PathBuf>,
}

pub(super) type Client = NanomillServiceClient<InterceptedService<Channel, Bearer>>;

#[derive(Clone)]
pub(super) struct Bearer(Option<MetadataValue<Ascii>>);

impl Interceptor for Bearer {
    fn call(
        &mut self,
        mut request: tonic::Request<()>,
    ) -> std::result::Result<tonic::Request<()>, tonic::Status> {
        if let Some(value) = &self.0 {
            request.metadata_mut().insert("authorization", value.clone());
        }
        Ok(request)
    }
}

pub(super) fn block_on<T>(calls: impl Future<Output = Result<T>>) -> Result<T> {
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(calls)
}

fn unix(socket: &Path) -> String {
    format!("unix:{}", socket.display())
}

/// The daemon that was named, or else one whose socket answers on this machine.
pub(super) fn find(remote: &Remote, common: &Common) -> Option<String> {
    // A socket that is there but shut to this user is still the one to try, unless there is a token for the port.
    let answers = |socket: &PathBuf| match std::os::unix::net::UnixStream::connect(socket) {
        Ok(_) => true,
        Err(error) => error.kind() == std::io::ErrorKind::PermissionDenied && remote.token.is_none(),
    };
    let own = [false, true]
        .map(|simulated| common.state_dir_or_default(simulated).ok().map(|dir| dir.join(api::SOCKET_NAME)));
    let system = common.state_dir.is_none().then(|| PathBuf::from(SYSTEM_SOCKET));
    remote
        .server
        .clone()
        .or_else(|| [system].into_iter().chain(own).flatten().find(answers).map(|socket| unix(&socket)))
}

/// Whether the daemon with this status runs the rig that the command is meant for.
pub(super) fn is_meant(status: &Status, remote: &Remote, common: &Common) -> Result<bool> {
    if (remote.server.is_some() && common.rig.is_none()) || common.chosen_rig().is_none() {
        return Ok(true);
    }
    // A daemon goes on with the rig file as it was at its start, so the installed one need only be as real as its rig.
    let rig = common.load_rig()?;
    Ok(rig.simulated() == status.simulated && (common.named_rig().is_none() || rig.name == status.rig))
}

/// Whether an operation is to go through a daemon. One for another rig does not, and nor does one that sets up its own simulation.
pub(super) fn takes_over(remote: &Remote, sim: &SimArgs, common: &Common) -> Result<bool> {
    if sim.is_given() || find(remote, common).is_none() {
        return Ok(false);
    }
    block_on(async {
        let status = connect(remote, common, false).await?.get_status(GetStatusRequest {}).await?;
        is_meant(&status.into_inner().status.unwrap_or_default(), remote, common)
    })
}

/// With `--state-dir` and no daemon on it, a command that needs only the `records` opens them itself.
pub(super) async fn connect(remote: &Remote, common: &Common, records: bool) -> Result<Client> {
    connect_for(remote, common, records, ANSWER_TIMEOUT).await
}

/// For a call that is answered only when a scan has ended.
pub(super) async fn connect_patiently(remote: &Remote, common: &Common) -> Result<Client> {
    connect_for(remote, common, false, SCAN_TIMEOUT).await
}

async fn connect_for(remote: &Remote, common: &Common, records: bool, timeout: Duration) -> Result<Client> {
    let address = match (find(remote, common), &common.state_dir) {
        (Some(address), _) => address,
        (None, Some(folder)) if records => unix(&serve_records(folder, common)?),
        (None, Some(folder)) => unix(&folder.join(api::SOCKET_NAME)),
        (None, None) => api::DEFAULT_ADDRESS.into(),
    };
    let channel = endpoint(&address, remote)?.timeout(timeout).connect().await.map_err(|error| {
        let cause =
            std::iter::successors(Some(&error as &dyn std::error::Error), |error| error.source()).last();
        let cause = cause.map(ToString::to_string).unwrap_or_default();
        let denied = cause.starts_with("Permission denied");
        let remedy = if denied {
            "Join the socket's group, and log in again"
        } else if common.state_dir.is_some() {
            "Start `nanomill serve`, or give --server. With no daemon, `nanomill run` goes on with a job that it left"
        } else {
            "Start `nanomill serve`, or give --server"
        };
        Failure::failed(format!("cannot reach a daemon at {address}: {cause}. {remedy}"))
    })?;
    let bearer = remote.token.as_ref().map(|token| format!("Bearer {}", token.trim()).parse()).transpose();
    let bearer = bearer
        .map_err(|_| Failure::bad_input("the token has a character that no token can have. Check it"))?;
    Ok(NanomillServiceClient::with_interceptor(channel, Bearer(bearer))
        .max_decoding_message_size(MAX_ANSWER_BYTES))
}

fn serve_records(folder: &Path, common: &Common) -> Result<PathBuf> {
    if !folder.is_dir() {
        return Err(Failure::bad_input(format!(
            "--state-dir {} is not a folder. Check the path, or make it",
            folder.display()
        )));
    }
    let service = Service::offline(common.load_rig()?, Store::open(folder)?)?;
    let path = folder.join(api::SOCKET_NAME);
    Server::spawn_local(service, api::bind_socket(&path)?);
    Ok(path)
}

fn endpoint(address: &str, remote: &Remote) -> Result<Endpoint> {
    let url = match address.contains("://") || address.starts_with("unix:") {
        true => address.to_owned(),
        false => format!("{}://{address}", if remote.ca.is_some() { "https" } else { "http" }),
    };
    let bad = |error| {
        Failure::bad_input(format!(
            "--server {address} cannot be used ({error}). Give HOST:PORT, and check --ca"
        ))
    };
    let endpoint = Endpoint::from_shared(url.clone()).map_err(bad)?.connect_timeout(CONNECT_TIMEOUT);
    if !url.starts_with("https:") {
        return Ok(endpoint);
    }
    let tls = match &remote.ca {
        Some(path) => {
            let unreadable =
                |error| Failure::bad_input(format!("--ca {}: {error}. Check the path", path.display()));
            ClientTlsConfig::new()
                .ca_certificate(Certificate::from_pem(std::fs::read(path).map_err(unreadable)?))
        }
        None => ClientTlsConfig::new().with_native_roots(),
    };
    endpoint.tls_config(tls).map_err(bad)
}
