//! Completion scripts and man pages, made from the definitions of the options.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::args::Cli;
use super::console::Console;
use super::error::{Error, Result};
use super::outputs::Status;
use crate::utilities::output::{check_outputs, write_file};

pub(super) fn completions(shell: Shell, console: &Console) -> Result<Status> {
    // The generator panics if it cannot write, so it gets a buffer.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), installed_name(), &mut script);
    console.print(|out| out.write_all(&script))?;
    Ok(Status::Answered)
}

pub(super) fn man(folder: Option<&Path>, console: &Console) -> Result<Status> {
    let mut root = Cli::command().display_name(installed_name()).disable_help_subcommand(true);
    root.build();
    let Some(folder) = folder else {
        console.print(|out| Man::new(root).render(out))?;
        return Ok(Status::Answered);
    };
    create_folder(folder)?;
    let pages = root.get_subcommands().chain([&root]).map(|command| Man::new(command.clone()));
    let pages: Vec<_> = pages.map(|page| (folder.join(page.get_filename()), page)).collect();
    check_outputs(pages.iter().map(|(path, _)| path.as_path()), &[])?;
    for (path, page) in pages {
        write_file(&path, |out| page.render(out))?;
    }
    Ok(Status::Answered)
}

pub(super) fn create_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .map_err(|cause| Error::input(format!("cannot create {}: {cause}", folder.display())))
}

/// The name that the program was started by. Users of Midnight Commander give it another than `mc`.
fn installed_name() -> String {
    let program = std::env::args_os().next().unwrap_or_default();
    Path::new(&program).file_stem().map_or("mc".into(), |name| name.to_string_lossy().into())
}
