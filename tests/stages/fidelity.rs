//! The emulators themselves, against a real amplifier's bytes and against other people's clients.

use std::path::Path;
use std::process::Command;

use nanomill_models::planning::pattern::Point;

use crate::emulator::thorlabs::Mdt693;
use crate::emulator::{Device, Kind, Quirk};
use crate::pauses::unpaused;
use crate::workshop::{Setup, wire_up};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");

/// The real unit's NULs come and go with timing, and its read-back is noisy, so both are taken out.
fn shape(bytes: &[u8]) -> (String, Vec<f64>) {
    let text = String::from_utf8_lossy(bytes).replace(['\0', '\n'], "");
    let (mut shape, mut volts) = (String::new(), Vec::new());
    for piece in text.split_inclusive(['[', ']']) {
        let number = piece.strip_suffix(']').and_then(|inside| inside.trim().parse::<f64>().ok());
        shape += &number.map_or(piece.to_owned(), |_| "#".repeat(piece.len()));
        volts.extend(number);
    }
    (shape, volts)
}

#[test]
fn the_mdt693a_emulator_replays_the_captures_of_a_real_one() {
    for (number, echo) in [(1, true), (2, false)] {
        let Ok(capture) =
            std::fs::read(format!("{ROOT}/../shared/data/samples/mdt693a-capture-{number}.txt"))
        else {
            return skip("the captures of a real MDT693A are not here");
        };
        let (hardware, _) = wire_up(Kind::PiTcp, &Setup::default());
        let mut device = Mdt693::new(hardware.sim.clone(), false, echo, Quirk::None);
        for zero in ["xv0\r", "yv0\r"] {
            device.obey(zero.as_bytes(), &mut None);
        }
        let (mut held, mut ours, mut real, mut exchanges) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for line in String::from_utf8_lossy(&capture).lines() {
            if let Some(hex) = line.strip_prefix("RAW_BYTES:").map(str::trim) {
                real.extend(
                    (0..hex.len()).step_by(2).map(|at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap()),
                );
                exchanges += 1;
                // We echo a command when it ends, and the real one letter by letter.
                if held.iter().all(|byte| *byte == b'\n') {
                    let (ours, real) = (shape(&std::mem::take(&mut ours)), shape(&std::mem::take(&mut real)));
                    assert_eq!(ours.0, real.0, "exchange {exchanges} of capture {number}");
                    assert!(
                        ours.1.iter().zip(&real.1).all(|(ours, real)| (ours - real).abs() < 0.25),
                        "{ours:?}, {real:?}"
                    );
                }
            } else if ["SET", "READ", "Q:", "ID CMD:"].iter().any(|start| line.starts_with(start)) {
                let sent: String = line.split('\'').skip(1).step_by(2).collect();
                held.extend(sent.replace("\\r", "\r").replace("\\n", "\n").bytes());
                while let Some(command) = device.take(&mut held) {
                    ours.extend(device.obey(&command, &mut None).reply);
                }
            }
        }
        assert!(exchanges >= 45, "only {exchanges} exchanges were read");
    }
}

/// Straight to the terminal, because the harness hides what a passing test prints.
fn skip(why: &str) {
    _ = std::io::Write::write_all(&mut std::io::stderr(), format!("SKIPPED: {why}\n").as_bytes());
}

/// Returns whether it ran.
pub fn run_client(client: &str, port: &str) -> bool {
    let python = Path::new(ROOT).join("target/venv/bin/python");
    if !python.exists() {
        skip("run tests/setup first, for the Python clients");
        return false;
    }
    let output = Command::new(python)
        .args([&format!("{ROOT}/tests/python/stage_clients.py"), client, port])
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    true
}

#[test]
fn independent_clients_drive_the_emulators() {
    for (kind, client, to) in [
        (Kind::Nanonis, "nanonis", Point::new(26.0, 23.0)),
        (Kind::Mdt693B, "mdt69x", Point::new(1.334, 2.668)),
    ] {
        unpaused(|| {
            let (hardware, _) = wire_up(kind, &Setup::default());
            assert!(
                !run_client(client, &hardware.ports[0]) || hardware.sim.pose().at.distance_um(to) < 0.01,
                "{client} left it at {:?}",
                hardware.sim.pose().at
            );
        });
    }
}
