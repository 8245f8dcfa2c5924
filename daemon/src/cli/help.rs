//! The first page of `--help`, with the commands in groups. clap itself can give them only as one list.

use std::fmt::Write;

use clap::{Command, CommandFactory};

use super::commands::Cli;

const GROUPS: [(&str, &[&str]); 7] = [
    ("Plan and cut", &["init", "plan", "run", "scan"]),
    (
        "Work through the daemon",
        &[
            "serve", "submit", "again", "status", "watch", "jobs", "report", "pause", "resume", "cancel",
            "move",
        ],
    ),
    ("Stop and recover", &["abort", "reset", "lift", "zero"]),
    ("Keep records", &["sample", "tip", "levels", "add-profile", "alerts", "log", "backup"]),
    ("Measure and calibrate", &["measure", "calibrate", "sweep", "replay", "export"]),
    ("Set up a rig", &["doctor", "commission", "bench", "completions", "man"]),
    ("Other processes", &["scratch", "groove", "toolpath"]),
];

/// The whole command line, with that page.
pub(super) fn command_line() -> Command {
    let line = Cli::command();
    let (heading, literal) = (line.get_styles().get_header(), line.get_styles().get_literal());
    let mut page = "{about-with-newline}\n{usage-heading} {usage}\n".to_owned();
    for (title, names) in GROUPS {
        _ = writeln!(page, "\n{heading}{title}:{heading:#}");
        for command in names.iter().filter_map(|name| line.find_subcommand(name)) {
            let about = command.get_about().map(ToString::to_string).unwrap_or_default();
            let first_sentence = about.split(". ").next().unwrap_or_default();
            _ = writeln!(page, "  {literal}{:13}{literal:#}{first_sentence}", command.get_name());
        }
    }
    _ = write!(page, "\n{heading}Options:{heading:#}\n{{options}}{{after-help}}");
    line.help_template(page)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_listed_once() {
        let page = command_line().render_help().to_string();
        for command in Cli::command().get_subcommands() {
            let start = format!("  {} ", command.get_name());
            assert_eq!(page.lines().filter(|line| line.starts_with(&start)).count(), 1, "{start}");
        }
    }
}
