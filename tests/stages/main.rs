//! The drivers of stages and of the function generator, against byte-level emulators that move the simulated rig.

mod emulator;
mod lockstep;
mod pauses;
mod workshop;

/// `tests/run` picks these out by this name.
#[path = "."]
mod stage_drivers {
    mod faults;
    mod fidelity;
    mod generator;
    mod holding;
    mod jobs;
    mod quirks;
}

/// One test body, run for every driver and link.
#[macro_export]
macro_rules! on_every_driver {
    ($body:ident) => {
        mod $body {
            $crate::on_every_driver!($body: pi_serial PiSerial, pi_tcp PiTcp, mdt693a Mdt693A, mdt693b Mdt693B, nanonis Nanonis);
        }
    };
    ($body:ident: $($name:ident $kind:ident),+) => {$(
        #[test]
        fn $name() {
            super::$body($crate::emulator::Kind::$kind);
        }
    )+};
}
