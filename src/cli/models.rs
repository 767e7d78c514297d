//! The commands that take models and no formula: `info`, `export` and `equiv`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::chain::{Needs, lumping};
use mc_models::error::Result;
use mc_models::output::write_file;
use mc_readers::export::{self, Format};
use mc_readers::{Form, Reading, Target, Translation, translate};

use super::args::{Equiv, Export, ExportFormat, Info};
use super::console::Console;
use super::outputs::{Status, refuse_overwriting};
use super::supervisor::Supervisor;
use crate::facade::refuse_unused;
use crate::studies::summary::summarise;
use crate::{Verdict, report};

pub(super) fn info(args: Info, console: &Arc<Console>) -> Result<Status> {
    let (subject, reading) = (args.reading.subject(&args.model), args.reading);
    let summary = Supervisor::new(&args.resources, console)?
        .run(move |budget| summarise(&subject, &reading.single("info")?, budget))?;
    console.print(|out| match args.json {
        true => report::summary::json(&summary, out),
        false => report::summary::text(&args.model.to_string_lossy(), &summary, out),
    })?;
    Ok(Status::Answered)
}

pub(super) fn export(args: Export, console: &Arc<Console>) -> Result<Status> {
    refuse_overwriting(&args.output, &[&args.model])?;
    let written =
        Supervisor::new(&args.resources, console)?.run(move |budget| write(&args, budget))?;
    console.print(|out| {
        written.iter().try_for_each(|file| writeln!(out, "wrote {}", file.display()))
    })?;
    Ok(Status::Answered)
}

/// Writes the files of an export, and returns them.
fn write(args: &Export, budget: &Budget) -> Result<Vec<PathBuf>> {
    let (subject, needs) = (args.reading.subject(&args.model), Needs::everything());
    let constants = args.reading.single("export")?;
    let form = || subject.read_for([], &constants, &needs, budget).map(|model| model.form);
    let chain = |format| {
        export::write(
            &subject.chain(form()?, "exporting", &needs, budget)?,
            &args.output,
            format,
            budget,
        )
    };
    let translation = |target| {
        let reading =
            Reading { constants: constants.clone(), budget: budget.clone(), ..Reading::default() };
        let Translation { text, constants: own } = translate(&args.model, target, &reading)?;
        refuse_unused(&constants, &[], [], own.iter().map(String::as_str)).map(|()| text)
    };
    let implied = [("spa", ExportFormat::Spa), ("mioa", ExportFormat::Mioa)];
    let implied = implied.into_iter().find(|it| has_extension(&args.output, it.0)).map(|it| it.1);
    let text = match args.format.or(implied) {
        None => return chain(Format::of(&args.output)?),
        Some(ExportFormat::Mrm) => return chain(Format::Mrm),
        Some(ExportFormat::Prism) => return chain(Format::Prism),
        Some(ExportFormat::Mrmc) => return chain(Format::Mrmc),
        Some(ExportFormat::Dot) => return chain(Format::Dot),
        Some(ExportFormat::Spa) => translation(Target::Spa)?,
        Some(ExportFormat::Mioa) => translation(Target::Mioa)?,
        Some(ExportFormat::Tree) => translation(Target::Tree)?,
        Some(ExportFormat::Graph) => match form()? {
            Form::Network(network) => export::draw_graph(&network, budget)?,
            Form::Chain(chain) => return export::write(&chain, &args.output, Format::Dot, budget),
        },
    };
    write_file(&args.output, |out| out.write_all(text.as_bytes()))?;
    Ok(vec![args.output.clone()])
}

fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|own| own.eq_ignore_ascii_case(extension))
}

pub(super) fn equiv(args: Equiv, console: &Arc<Console>) -> Result<Status> {
    let (reading, paths) = (args.reading, [args.left, args.right]);
    let names = paths.clone().map(|path| path.display().to_string());
    let (sizes, comparison) = Supervisor::new(&args.resources, console)?.run(move |budget| {
        let (constants, needs) = (reading.single("equiv")?, Needs::everything());
        let read = |path| reading.subject(path).read(&constants, &needs, budget);
        let (left, right) = (read(&paths[0])?, read(&paths[1])?);
        refuse_unused(&constants, &[&left, &right], [], [])?;
        let left = reading.subject(&paths[0]).chain(left.form, "comparing", &needs, budget)?;
        let right = right.form.into_chain(&needs, budget)?;
        Ok(([left.size(), right.size()], lumping::compare(&left, &right, budget)?))
    })?;
    console.print(|out| match args.json {
        true => report::equivalence::json(sizes, &comparison, out),
        false => report::equivalence::text(&names, sizes, &comparison, out),
    })?;
    let verdict = if comparison.difference.is_none() { Verdict::Holds } else { Verdict::Fails };
    Ok(Status::of_verdict(verdict, args.assert))
}
