//! Finds an NI device. Every job finds it afresh, by its serial number.

use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::Arc;

use nanomill_models::monitor::Acquisition;
use nanomill_models::monitor::fault::{Fault, FaultKind};
use nanomill_models::rig::wiring::{NiRoute, NiWiring};

use super::abilities::Abilities;
use super::calls::Calls;
use super::found::Found;
use super::library::Library;
use super::server::Server;
use super::task::explained;
use crate::DeviceError;
use crate::daq::{Block, Daq, StreamSettings, Streams, Timing};

pub struct NiDaq {
    route: NiRoute,
    wiring: NiWiring,
    on_thread_start: fn(),
    calls: Option<Arc<dyn Calls>>,
    /// Asked once, since the serial number holds us to one device.
    abilities: Option<Abilities>,
    drives: bool,
    /// Keeps every other nanomill on this machine off the device, until this process ends.
    claim: Option<UnixDatagram>,
}

impl NiDaq {
    /// Nothing is loaded or contacted yet. `on_thread_start` runs on any thread that the transport makes.
    pub fn new(route: NiRoute, wiring: NiWiring, on_thread_start: fn()) -> Self {
        Self { route, wiring, on_thread_start, calls: None, abilities: None, drives: true, claim: None }
    }

    /// Leaves the analogue outputs alone for good, because something else makes the vibration.
    pub fn listening_only(self) -> Self {
        Self { drives: false, ..self }
    }

    fn calls(&mut self) -> Result<Arc<dyn Calls>, DeviceError> {
        let calls: Arc<dyn Calls> = match (&self.calls, &self.route) {
            (Some(calls), _) => Arc::clone(calls),
            (None, NiRoute::Library(path)) => Arc::new(Library::load(path)?),
            (None, NiRoute::Server { address, tls }) => {
                Arc::new(Server::new(address, tls.as_ref(), self.on_thread_start)?)
            }
        };
        Ok(Arc::clone(self.calls.insert(calls)))
    }

    /// Each device's name, and its serial number if it answers.
    fn survey(&mut self) -> Result<Vec<(String, Option<u32>)>, DeviceError> {
        let calls = self.calls()?;
        let names = calls.device_names().map_err(|status| explained(calls.as_ref(), &status))?;
        let names = names.split(',').map(str::trim).filter(|name| !name.is_empty());
        Ok(names.map(|name| (name.to_owned(), calls.serial(name).ok())).collect())
    }

    fn find(&mut self) -> Result<Found<'_>, DeviceError> {
        let seen = self.survey()?;
        let wanted = |name: &str, serial| match (self.wiring.serial, &self.wiring.device) {
            (Some(wanted), _) => wanted == serial,
            (None, Some(wanted)) => wanted.eq_ignore_ascii_case(name),
            (None, None) => seen.len() == 1,
        };
        let found = seen.iter().find_map(|(name, serial)| {
            serial.filter(|serial| wanted(name, *serial)).map(|serial| (name.clone(), serial))
        });
        let Some((name, serial)) = found else {
            let devices = Some(self.devices()?.join("; ")).filter(|list| !list.is_empty());
            let fault = Fault::new(FaultKind::DeviceAbsent, "the rig's DAQ was not found");
            return Err(DeviceError {
                fault,
                detail: format!("the driver sees {}", devices.as_deref().unwrap_or("no device")),
            });
        };
        if self.claim.is_none() {
            // An abstract socket is seen by every user, and needs no clearing up after a crash.
            let claim = SocketAddr::from_abstract_name(format!("nanomill/ni/{serial:08X}"))
                .and_then(|name| UnixDatagram::bind_addr(&name));
            let fault = Fault::new(FaultKind::DeviceReserved, "another nanomill is using the DAQ");
            self.claim =
                Some(claim.map_err(|error| DeviceError { fault, detail: format!("{name}: {error}") })?);
        }
        // NI's simulated devices all have the serial number 0, so they can only go by name.
        self.wiring.serial = Some(serial).filter(|serial| *serial != 0);
        let calls = self.calls()?;
        let abilities = self.abilities.get_or_insert_with(|| Abilities::ask(calls.as_ref(), &name));
        Ok(Found { calls, wiring: &self.wiring, abilities, drives: self.drives, name, serial })
    }
}

impl Daq for NiDaq {
    fn devices(&mut self) -> Result<Vec<String>, DeviceError> {
        let calls = self.calls()?;
        let describe = |(name, serial): (String, Option<u32>)| match serial {
            Some(serial) => {
                format!("{name}, {}, serial {serial:08X}", calls.product(&name).unwrap_or_default())
            }
            None => format!("{name}, which does not answer"),
        };
        Ok(self.survey()?.into_iter().map(describe).collect())
    }

    fn listen(&mut self, settings: &StreamSettings, ms: f64) -> Result<(Acquisition, Block), DeviceError> {
        let device = self.find()?;
        device.listen(settings, device.choose_ranges(settings)?, ms)
    }

    fn zero(&mut self) -> Result<(), DeviceError> {
        self.find()?.make_safe(0.0)
    }

    fn open(&mut self, settings: &StreamSettings) -> Result<Streams, DeviceError> {
        self.find()?.open(settings)
    }

    fn reset(&mut self) -> Result<(), DeviceError> {
        let device = self.find()?;
        device.calls.reset(&device.name).map_err(|status| explained(device.calls.as_ref(), &status))?;
        device.make_safe(0.0)
    }

    fn abilities(&mut self) -> Result<Vec<(&'static str, String)>, DeviceError> {
        let device = self.find()?;
        device.check_outputs()?;
        let Abilities { inputs, outputs, simultaneous, has_watchdog, .. } = device.abilities;
        let converters = if *simultaneous { "on each" } else { "shared by all" };
        let watchdog = match (has_watchdog, device.uses_watchdog()) {
            (false, _) => {
                "it has none, so the interlock stays high if nanomill dies. Wire the heartbeat to a timer"
            }
            (true, false) => {
                "it has one, which is not used. It needs daq.interlock_line, and daq.watchdog not false"
            }
            (true, true) => "it drops the interlock within a second if nanomill dies",
        };
        Ok(vec![
            ("input limits", format!("{} {converters}", inputs.describe())),
            ("output limits", outputs.describe()),
            ("watchdog", watchdog.into()),
        ])
    }

    fn time_calls(&mut self, settings: &StreamSettings) -> Result<Option<Timing>, DeviceError> {
        self.find()?.time_calls(settings).map(Some)
    }

    fn scan_twice(&mut self, settings: &StreamSettings) -> Result<Option<[f64; 3]>, DeviceError> {
        let device = self.find()?;
        (!device.abilities.simultaneous).then(|| device.scan_twice(settings)).transpose()
    }
}
