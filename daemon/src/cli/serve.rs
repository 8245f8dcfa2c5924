//! `serve`: the daemon's life under systemd, or in a terminal.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use nanomill_config::service::{self, ServiceFile};
use sd_notify::NotifyState;
use serde_json::json;
use tokio::signal::unix::{SignalKind, signal};
use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::filter::LevelFilter;
use tracing_subscriber::prelude::*;

use super::common::SimArgs;
use super::common::{Common, print};
use super::failure::{Exit, Result};
use crate::api::{self, Server};
use crate::delivery::Courier;
use crate::machine::{Machine, Pulse};
use crate::service::{Options, Service};
use crate::store::{RECORDINGS, Store};
use nanomill_control::rt::{WATCHER_PRIORITY, priority};

/// Time for the last alert to reach clients and destinations. What does not stays in the outbox.
const FAREWELL: Duration = Duration::from_millis(300);
/// The store takes one caller at a time, so more threads would only queue.
const BLOCKING_THREADS: usize = 32;
const LOG_BACKLOG: usize = 4096;

#[derive(Debug, clap::Args)]
pub struct ServeArgs {
    /// Where to serve [default: 127.0.0.1:6259]
    #[arg(long, value_name = "HOST:PORT")]
    pub listen: Option<String>,
    /// The service file: tokens, TLS, webhooks and mail
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Start the next job whenever one completes
    #[arg(long)]
    pub auto_start: bool,
    #[command(flatten)]
    pub sim: SimArgs,
}

pub(super) fn serve(args: &ServeArgs, common: &Common) -> Result<Exit> {
    let (rig, settings) = (common.rig_to_move(&args.sim, None)?, service::load(args.config.as_deref())?);
    let _flushes_the_log = start_logging();
    priority::return_large_buffers();
    let machine = Machine::new(rig, &args.sim.options())?;
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(2).max_blocking_threads(BLOCKING_THREADS).enable_all().build()?;
    let served = runtime.block_on(daemon(machine, &settings, args, common));
    runtime.shutdown_timeout(FAREWELL);
    served
}

async fn daemon(machine: Machine, settings: &ServiceFile, args: &ServeArgs, common: &Common) -> Result<Exit> {
    let [terminate, interrupt, hang_up] =
        [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::hangup()].map(signal);
    let (mut terminate, mut interrupt, mut hang_up) = (terminate?, interrupt?, hang_up?);
    let mut suspend = signal(SignalKind::from_raw(signal_hook::consts::SIGTSTP))?;
    tokio::spawn(async move {
        while suspend.recv().await.is_some() {
            tracing::warn!("Ctrl-Z is ignored, because it would freeze the monitor. Ctrl-C stops safely");
        }
    });
    let couriers =
        settings.destinations.iter().map(Courier::new).collect::<std::result::Result<Vec<_>, _>>()?;
    let simulated = machine.sim.is_some();
    let state_dir = common.state_dir_or_default(simulated)?;
    let store = Store::open(&state_dir)?;
    let address = args.listen.as_deref().or(settings.listen.as_deref()).unwrap_or(api::DEFAULT_ADDRESS);
    let server = Server::bind(address, settings, simulated).await?;
    let socket_path = settings.socket.clone().unwrap_or_else(|| state_dir.join(api::SOCKET_NAME));
    let socket = match api::bind_socket(&socket_path) {
        Ok(socket) => Some(socket),
        // A long path to the state folder is no reason to refuse a daemon that has its port.
        Err(error) if settings.socket.is_none() && server.access.admits_anyone_over_tcp() => {
            tracing::warn!("there is no Unix socket: {error}");
            None
        }
        Err(error) => return Err(error.into()),
    };
    if !server.access.admits_anyone_over_tcp() {
        tracing::warn!("the service file has no token, so only {} can reach this rig", socket_path.display());
    }
    ask_for_real_time();

    let destinations = settings.destinations.iter().map(|destination| destination.name.clone()).collect();
    let options = Options {
        auto_start: args.auto_start || settings.auto_start,
        destinations,
        wait_for_device: true,
        recordings: Some(state_dir.join(RECORDINGS)),
    };
    let service = Service::start(machine, store, options)?;
    let (address, has_socket) = (server.address, socket.is_some());
    server.spawn(Arc::clone(&service), socket);
    for courier in couriers {
        tokio::spawn(courier.run(Arc::clone(&service)));
    }
    tokio::spawn(feed_watchdog(service.pulse().clone()));
    let ready =
        format!("rig {}{} is listening on {address}", service.rig().name, super::show::simulated(simulated));
    tracing::info!(state_dir = %state_dir.display(), "{ready}");
    let console = format!("{}://{address}/", if settings.tls.is_some() { "https" } else { "http" });
    tracing::info!("its console is at {console}");
    if common.json {
        print(
            &json!({ "listen": address.to_string(), "console": console, "simulated": simulated }).to_string(),
        );
    }
    _ = sd_notify::notify(&[NotifyState::Ready, NotifyState::Status(&ready)]);

    tokio::select! {
        _ = terminate.recv() => {}
        _ = interrupt.recv() => {}
        _ = hang_up.recv() => {}
    }
    _ = sd_notify::notify(&[NotifyState::Stopping]);
    service.shut_down();
    if has_socket {
        _ = std::fs::remove_file(socket_path);
    }
    tokio::time::sleep(FAREWELL).await;
    tracing::info!("stopped");
    Ok(Exit::Done)
}

/// To the journal, with fields, when systemd has connected us to it. Otherwise to standard error, from a
/// thread of its own: a terminal that has stopped reading loses lines, and delays nobody.
fn start_logging() -> WorkerGuard {
    let (writer, guard) =
        NonBlockingBuilder::default().buffered_lines_limit(LOG_BACKLOG).finish(std::io::stderr());
    let under_systemd =
        std::env::var_os("JOURNAL_STREAM").is_some() && std::env::var_os("NOTIFY_SOCKET").is_some();
    let journal = under_systemd.then(tracing_journald::layer).and_then(std::result::Result::ok);
    let terminal = journal.is_none().then(|| {
        tracing_subscriber::fmt::layer()
            .with_target(false)
            .with_ansi(std::io::stderr().is_terminal())
            .with_writer(writer)
    });
    tracing_subscriber::registry().with(LevelFilter::INFO).with(journal).with(terminal).init();
    guard
}

fn ask_for_real_time() {
    if let Err(error) = priority::probe(WATCHER_PRIORITY) {
        tracing::warn!(
            "real-time priority is denied ({error}), so other programs can delay a trip. Set LimitRTPRIO={WATCHER_PRIORITY}"
        );
    }
    if let Err(error) = priority::lock_memory() {
        tracing::warn!(
            "memory is not locked ({error}), so swapping can delay a trip. Set LimitMEMLOCK=infinity"
        );
    }
}

/// Feeds systemd's watchdog only if the control loop has advanced since the last feed.
async fn feed_watchdog(pulse: Pulse) {
    let Some(timeout) = sd_notify::watchdog_enabled() else { return };
    let mut last = pulse.count();
    loop {
        tokio::time::sleep(timeout / 4).await;
        let beats = pulse.count();
        if std::mem::replace(&mut last, beats) != beats {
            _ = sd_notify::notify(&[NotifyState::Watchdog]);
        }
    }
}
