//! DAQmx's error codes, as named faults.

use nanomill_models::monitor::fault::{Fault, FaultKind};

pub(super) const READ_TIMEOUT: i32 = -200284;
pub(super) const WRITE_TIMEOUT: i32 = -200292;

/// A call that failed.
#[derive(Debug, Clone, Default)]
pub(super) struct Status {
    /// `None` when the call never reached the driver, or its answer never came back.
    pub code: Option<i32>,
    /// Scans that were moved before it failed.
    pub scans: usize,
    /// Empty from the library, whose calls must not allocate.
    pub text: String,
}

impl Status {
    pub fn fault(&self) -> Fault {
        let (kind, cause) = match self.code {
            None => (FaultKind::LinkLost, "NI's device server did not answer"),
            Some(-200279 | -200361 | -200010 | -200019 | -200714) => {
                (FaultKind::SamplesLost, "the DAQ's input buffer overran")
            }
            Some(-200290 | -200291 | -200621 | -200016 | -200018) => {
                (FaultKind::OutputUnderflow, "the DAQ ran out of waveform")
            }
            Some(READ_TIMEOUT) => (FaultKind::SignalLost, "the DAQ sent no samples"),
            Some(-50103 | -200587 | -89137) => {
                (FaultKind::DeviceReserved, "another task or program holds the DAQ")
            }
            Some(-200220 | -201003 | -200324) => (FaultKind::DeviceAbsent, "the DAQ is not there"),
            Some(-88709 | -88710 | -88708 | -88705 | -200045 | -50405 | -50400 | -50808) => {
                (FaultKind::DeviceRemoved, "the DAQ was removed or reset, or its USB link failed")
            }
            Some(-200088) => (
                FaultKind::LinkLost,
                "the driver no longer knows our task, so it was restarted or the task was cleared",
            ),
            Some(-200077 | -200170 | -89120 | -89136 | -200561 | -200081 | -200332) => {
                (FaultKind::DeviceSetting, "the DAQ refused a setting, channel, route or sample value")
            }
            Some(-200678 | -200644 | -201433 | -201434) => {
                (FaultKind::SignalLate, "the DAQ's watchdog ran out, and dropped the interlock")
            }
            Some(-50152) => (
                FaultKind::DeviceError,
                "the DAQ's hardware did not respond. On Linux, the IOMMU has been suspected of this",
            ),
            Some(_) => (FaultKind::DeviceError, "the DAQ's driver reported an error"),
        };
        Fault { code: self.code, ..Fault::new(kind, cause) }
    }
}

/// Positive codes are warnings, and the call has worked.
pub(super) fn check(code: i32, scans: i32) -> Result<usize, Status> {
    let scans = scans.max(0) as usize;
    if code < 0 { Err(Status { code: Some(code), scans, text: String::new() }) } else { Ok(scans) }
}

/// A timeout is no fault by itself: what was moved counts, and the monitor keeps the deadline on silence.
pub(super) fn allow_timeout(moved: Result<usize, Status>, timeout_code: i32) -> Result<usize, Fault> {
    moved.or_else(
        |status| if status.code == Some(timeout_code) { Ok(status.scans) } else { Err(status.fault()) },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_class_of_code_has_its_own_fault() {
        for (codes, kind) in [
            (&[-200279, -200361, -200010, -200019, -200714][..], FaultKind::SamplesLost),
            (&[-200290, -200291, -200621, -200016, -200018], FaultKind::OutputUnderflow),
            (&[-50103, -200587, -89137], FaultKind::DeviceReserved),
            (&[-200220, -201003, -200324], FaultKind::DeviceAbsent),
            (&[-88709, -88710, -88708, -88705, -200045, -50405, -50400, -50808], FaultKind::DeviceRemoved),
            (&[-200077, -200170, -89120, -89136, -200561], FaultKind::DeviceSetting),
            (&[-1], FaultKind::DeviceError),
        ] {
            for &code in codes {
                let fault = allow_timeout(
                    Err(Status { code: Some(code), scans: 7, text: String::new() }),
                    READ_TIMEOUT,
                )
                .unwrap_err();
                assert_eq!((fault.kind, fault.code), (kind, Some(code)));
            }
        }
        assert_eq!(
            allow_timeout(
                Err(Status { code: Some(READ_TIMEOUT), scans: 7, text: String::new() }),
                READ_TIMEOUT
            ),
            Ok(7)
        );
        assert!(Status { code: Some(-50152), ..Status::default() }.fault().cause.contains("IOMMU"));
    }
}
