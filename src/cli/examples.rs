//! The examples that are built into the program.

use std::path::Path;

use super::args;
use super::console::Console;
use super::error::Result;
use super::manual::create_folder;
use super::outputs::Status;
use crate::utilities::Message;
use crate::utilities::output::{check_outputs, write_file};

struct Example {
    name: &'static str,
    about: &'static str,
    /// The name and the text of each file.
    files: &'static [(&'static str, &'static str)],
    /// A command to try on them.
    command: &'static str,
}

macro_rules! files {
    ($paper:literal: $($file:literal),+) => {
        &[$(($file, include_str!(concat!("../../papers/", $paper, "/", $file)))),+]
    };
}

const EXAMPLES: &[Example] = &[
    Example {
        name: "device",
        about: "a battery-powered device with four states (.mrm), its formulas and a requirement",
        files: files!("cloth-2006": "device.mrm", "device.props", "device-survival.toml"),
        command: "mc device.mrm 'P<0.2[empty U[1,5][20,50] !intact]'",
    },
    Example {
        name: "service",
        about: "a service with a standby server (.mrm), whose reward is its downtime",
        files: &[("service.mrm", include_str!("../../examples/service.mrm"))],
        command: "mc service.mrm 'quantile(y, P>=0.99[F[8760,8760][0,y] true])'",
    },
    Example {
        name: "gfs",
        about: "a replicated file system (PRISM language) and its survivability requirements",
        files: files!("cloth-2006": "gfs.prism", "gfs-survival.toml"),
        command: "mc survive gfs.prism gfs-survival.toml --const M=10",
    },
    Example {
        name: "net",
        about: "the file system as a stochastic Petri net (.gspn)",
        files: files!("cloth-2006": "gfs.gspn"),
        command: "mc gfs.gspn 'P=?[F<=1 service3]' --const M=10",
    },
    Example {
        name: "ftn",
        about: "a fault-tolerant network with spare links and a repairer (LARES)",
        files: files!("riedl-2014": "ftn.lares"),
        command: "mc ftn.lares --const links=3",
    },
    Example {
        name: "energy",
        about: "the energy use of repairable components (LARES with rewards)",
        files: files!("gouberman-2013": "figure1.lares"),
        command: "mc figure1.lares",
    },
    Example {
        name: "queue",
        about: "a queue that polls for its jobs (CASPA's process algebra)",
        files: files!("riedl-2014": "queue.spa"),
        command: "mc queue.spa --const capacity=10",
    },
    Example {
        name: "gsm",
        about: "handovers between GSM cells (PRISM language), with pathCSRL formulas",
        files: files!("cloth-2006": "gsm.prism", "gsm.props"),
        command: "mc gsm.prism --props gsm.props --const M=3",
    },
    Example {
        name: "raid",
        about: "ten disks with one repair unit (Arcade and MIOA), with intSPDL formulas",
        files: files!("kuntz-haverkort": "raid.arcade", "figure8.mioa", "raid.props"),
        command: "mc raid.arcade --props raid.props",
    },
    Example {
        name: "processor",
        about: "two Petri nets and three processes that share variables (.mfm), and their availability",
        files: files!("lampka-siegle-2013": "running.mfm"),
        command: "mc running.mfm --symbolic",
    },
];

pub(super) fn run(args: args::Example, console: &Console) -> Result<Status> {
    match args.name {
        Some(name) => write(find(&name)?, args.output.as_deref(), console)?,
        None => console.print(|out| {
            EXAMPLES.iter().try_for_each(|e| writeln!(out, "{:10}{}", e.name, e.about))?;
            writeln!(out, "\n`mc example NAME` writes one into the current folder.")
        })?,
    }
    Ok(Status::Answered)
}

/// The example with this name, or with a file of this name.
fn find(name: &str) -> Result<&'static Example> {
    let has_name = |example: &&Example| {
        let mut names = example.files.iter().map(|&(file, _)| file).chain([example.name]);
        names.any(|known| known.eq_ignore_ascii_case(name))
    };
    EXAMPLES.iter().find(has_name).ok_or_else(|| {
        Message::input(format!("there is no example `{name}`"))
            .help("`mc example` lists them")
            .suggest(name, EXAMPLES.iter().map(|example| example.name))
            .into()
    })
}

fn write(example: &Example, folder: Option<&Path>, console: &Console) -> Result<()> {
    let path = |file: &str| folder.unwrap_or(Path::new("")).join(file);
    let is_changed = |&&(file, text): &&(&str, &str)| {
        let is_same = || std::fs::read(path(file)).is_ok_and(|old| old == text.as_bytes());
        path(file).exists() && !(path(file).is_file() && is_same())
    };
    if let Some((file, _)) = example.files.iter().find(is_changed) {
        return Err(Message::input(format!(
            "{} exists and is not the example",
            path(file).display()
        ))
        .help("move it away, or name another folder with -o")
        .into());
    }
    folder.map(create_folder).transpose()?;
    let paths = example.files.iter().map(|(file, _)| path(file));
    let missing: Vec<_> = paths.filter(|path| !path.exists()).collect();
    check_outputs(missing.iter().map(|path| path.as_path()), &[])?;
    for (file, text) in example.files {
        if missing.contains(&path(file)) {
            write_file(&path(file), |out| out.write_all(text.as_bytes()))?;
        }
        console.print(|out| writeln!(out, "wrote {}", path(file).display()))?;
    }
    let place = folder.map(|folder| format!(" in {}", folder.display())).unwrap_or_default();
    console.print(|out| writeln!(out, "try{place}: {}", example.command))
}
