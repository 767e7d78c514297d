//! `mc compare`, `mc survive` and `mc importance`. If a limit ends one of the first two, what it has
//! finished is still reported.

use std::sync::Arc;

use mc::{Assessment, Comparison, Mission, ModelSpec, Options, Survival};
use peakmem_alloc::{INSTRUMENTED_SYSTEM, PeakMemAllocTrait};

use super::args::{Compare, Importance, Survive};
use super::console::Console;
use super::error::{Error, Result};
use super::options::set;
use super::outputs::Status;
use super::supervisor::Supervisor;
use crate::report;
use crate::report::compare::Runs;

pub(super) fn compare(args: Compare, console: &Arc<Console>) -> Result<Status> {
    args.output.prepare(&args.model, &[])?;
    let options = args.accuracy.add_to(args.model_args.options()).all_states(args.all_states);
    let mut comparison = Comparison::new(args.formula)
        .steps(args.step)
        .weights(args.weight)
        .budget(args.budget)
        .memory_meter(heap_growth);
    for (name, at) in args.engine {
        comparison = comparison.engine(name, at);
    }
    let (model, mut runs) = (ModelSpec::file(&args.model), Vec::new());
    let keep = |more| {
        runs.extend::<Vec<mc::Run>>(more);
        Ok(())
    };
    let ended = Supervisor::new(options, &args.resources, console)
        .stream(move |options, emit| model.compare(&comparison, options, emit), keep);
    let answered = runs.iter().any(|run| run.answer().is_some());
    if !runs.is_empty() {
        let runs = Runs { runs };
        if args.output.is_text() {
            console.print(|out| runs.text(&args.model.to_string_lossy(), out))?;
        }
        args.output.deliver(&runs, &args.model, console)?;
    }
    ended?;
    if answered { Ok(Status::Answered) } else { Err(Error::input("no engine has answered")) }
}

/// The most bytes by which the heap has grown since the last call.
fn heap_growth() -> usize {
    let peak = INSTRUMENTED_SYSTEM.get_peak_memory();
    INSTRUMENTED_SYSTEM.reset_peak_memory();
    peak
}

pub(super) fn survive(args: Survive, console: &Arc<Console>) -> Result<Status> {
    args.output.prepare(&args.model, std::slice::from_ref(&args.specification))?;
    let options = args.method.add_to(args.model_args.options()).all_states(args.all_states);
    let model = ModelSpec::file(&args.model);
    let survival = Survival::file(args.specification).figures(args.output.html.is_some());
    let mut latest = None;
    let keep = |mut grown: Vec<Assessment>| {
        latest = grown.pop().or(latest.take());
        Ok(())
    };
    let ended = Supervisor::new(options, &args.resources, console)
        .stream(move |options, emit| model.survive(&survival, options, emit), keep);
    let Some(assessment) = latest else { return ended.map(|()| Status::Refused) };
    if args.output.is_text() {
        console
            .print(|out| report::survive::text(&args.model.to_string_lossy(), &assessment, out))?;
    }
    args.output.deliver(&assessment, &args.model, console)?;
    ended.map(|()| Status::of_verdict(assessment.verdict(), args.assert))
}

pub(super) fn importance(args: Importance, console: &Arc<Console>) -> Result<Status> {
    args.output.prepare(&args.model, &[])?;
    let options = set(args.model_args.options(), args.epsilon, Options::epsilon);
    let mission = Mission::default().curve(args.output.html.is_some());
    let mission = set(set(mission, args.time, Mission::time), args.cut_sets, Mission::cut_sets);
    let model = ModelSpec::file(&args.model);
    let found = Supervisor::new(options, &args.resources, console)
        .run(move |options| model.importance(&mission, options))?;
    if args.output.is_text() {
        console
            .print(|out| report::importance::text(&args.model.to_string_lossy(), &found, out))?;
    }
    args.output.deliver(&found, &args.model, console)?;
    Ok(Status::Answered)
}
