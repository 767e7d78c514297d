//! The nets of other tools, read as those tools read them.

use crate::support::{Scratch, assert_near, json, mc, result};

fn warnings(arguments: &[&str]) -> String {
    String::from_utf8_lossy(&mc(arguments).assert().success().get_output().stderr).into_owned()
}

/// Asserts that a run succeeds, and says `words` on standard error.
#[track_caller]
pub fn assert_warns(arguments: &[&str], words: &str) {
    let said = warnings(arguments);
    assert!(said.contains(words), "`{words}` is missing from:\n{said}");
}

/// A project in which `t` moves the tokens of `a` to `b`.
fn project(tokens: &str, timing: &str, sheets: &str) -> String {
    format!(
        r#"<project><gspn name="n"><nodes>
        <place name="a" marking="{tokens}"/><place name="b"/><transition name="t" type="EXP" {timing}/>
        <constant name="r" consttype="REAL" value="2"/><constant name="k" consttype="INTEGER" value="2"/>
        <template name="N" type="INTEGER" last-binding="1"/></nodes>
        <edges><arc kind="INPUT" tail="a" head="t"/><arc kind="OUTPUT" tail="t" head="b"/></edges>
        </gspn>{sheets}</project>"#
    )
}

fn sheet(name: &str, settings: &str, indices: &[&str]) -> String {
    let formula = |index| format!(r#"<formula language="PERFORMANCE_INDEX" expr="{index}"/>"#);
    let formulas: String = indices.iter().map(formula).collect();
    format!(
        r#"<measures gspn-name="n" name="{name}">{settings}<formulas>{formulas}</formulas></measures>"#
    )
}

#[test]
fn the_rates_of_greatspn() {
    let scratch = Scratch::new();
    for (delay, rate) in [
        ("r", 10.0),
        ("2e0", 10.0),
        ("k", 2.0),
        ("r*1", 2.0),
        ("Fract[1,4]", 0.25),
        ("Pow[#a, -1]", 0.2),
        ("Binomial[#a, 3]", 10.0),
        ("Binomial[30, #a]", 142506.0),
        ("Factorial[#a]", 120.0),
        ("Sin[#a/4] + Atan[1]", 1.25f64.sin() + 1f64.atan()),
        ("3 + Mod[0-#a, 3]", 1.0),
        ("Mod[#a, 1.5]", 0.5),
        ("If[(2-#a)/2 == -1, 7, 1]", 7.0),
        ("If[Pow[2, 4-#a] == 0, 7, 1]", 7.0),
        ("If[#a/2 == Floor[2.5], 7, 1]", 7.0),
        ("If[#a/2 > Sqrt[4], 7, 1]", 7.0),
    ] {
        let net = scratch.file("a.pnpro", project("5", &format!("delay='{delay}'"), ""));
        assert_near(&result(&[&net, "T=?[F b=1]"]), 1.0 / rate, 1e-6 / rate);
    }
    let net = scratch.file("a.pnpro", project("5", "delay='1/4'", ""));
    assert_warns(&["info", &net], "has one server");
}

#[test]
fn sheets_have_their_own_times() {
    let scratch = Scratch::new();
    let indices = ["P{#b==2}", "E{#b}", "X{t}", "0.5 P{#a>0} - r E{#b / #a==1} + X{t / #b==0}"];
    let sheets = sheet("soon", "<greatspn sol-time='TRANSIENT' time-T='r/4'/>", &indices)
        + &sheet("late", "<greatspn/>", &["E{#b}", "E{#b} + P{#gone==1}", "P{#a}"]);
    let net = scratch.file("a.pnpro", project("2", "", &sheets));
    let (results, p) = (json(&[&net])["results"].take(), 1.0 - (-0.5f64).exp());
    let sum = 0.5 * (1.0 - p * p) - 4.0 * p * (1.0 - p) + 2.0 * (1.0 - p).powi(2);
    let expected = [p * p, 2.0 * p, 2.0 * (1.0 - p), sum, 2.0];
    assert_eq!(results.as_array().unwrap().len(), expected.len());
    expected.into_iter().enumerate().for_each(|(at, value)| assert_near(&results[at], value, 1e-5));
    assert_eq!(results[4]["name"], "E{#b} in late");
    assert_warns(&[&net], "`P{#a}` is not imported");
}

#[test]
fn a_template_takes_the_first_value_of_its_sheet() {
    let scratch = Scratch::new();
    for (values, listed) in [
        ("bind-model='MULTIPLE_VALUES' multiple-vals='Min[3,4], 5'", "Min[3,4], 5"),
        ("bind-model='RANGE' range-from='3' range-to='9' range-step='2'", "3:2:9"),
    ] {
        let settings = format!("<assignments><assignment varname='N' {values}/></assignments>");
        let net = scratch.file("a.pnpro", project("N", "", &sheet("s", &settings, &["E{#b}"])));
        assert_near(&result(&[&net]), 3.0, 1e-5);
        assert_warns(&[&net], &format!("is solved for {listed}"));
        assert!(!warnings(&[&net, "--const", "N=4"]).contains("template"));
    }
}

#[test]
fn the_colours_of_pipe_are_told_apart() {
    let scratch = Scratch::new();
    let value = |tag: &str, text: &str| format!("<{tag}><value>{text}</value></{tag}>");
    let arc = |from: &str, to: &str, weight| {
        format!("<arc source='{from}' target='{to}'>{}</arc>", value("inscription", weight))
    };
    let parts = [
        format!("<place id='a'>{}</place>", value("initialMarking", "Red,3,Blue,2")),
        format!("<place id='b'>{}</place>", value("capacity", "4")),
        format!("<transition id='t'>{}</transition>", value("rate", "#(a,Red) + #(a)/cap(b)")),
        arc("a", "t", "Red,1,Blue,0"),
        arc("t", "b", "Red,0,Blue,5/2"),
    ];
    let net = scratch.file("a.xml", format!("<pnml><net>{}</net></pnml>", parts.concat()));
    let goal = "T=?[F deadlock & a.Red=1 & a.Blue=2 & b.Blue=4 & b=4]";
    assert_near(&result(&[&net, goal]), 1.0 / 4.25 + 1.0 / 3.0, 1e-6);
}

#[test]
fn a_goal_that_only_vanishes_gets_a_warning() {
    let scratch = Scratch::new();
    let net = scratch.file(
        "a.gspn",
        "place a = 1, b, c, d\ntimed t: a -> b rate 1\nimmediate i: b -> c when d = 0\n\
         timed u: c -> b + d rate 1",
    );
    assert_warns(
        &[&net, "P=?[F b=1 & d=0]"],
        "holds only in vanishing markings, such as (a=0,b=1,",
    );
    assert_warns(&[&net, "P=?[G a+c+d=1]"], "fails only in vanishing markings");
    assert_warns(&[&net, "P=?[a=1 U b=1]"], "`b=1` holds in the vanishing marking");
    for formula in ["P=?[F b=1]", "P=?[F b=2]", "P=?[F d=2]"] {
        assert!(!warnings(&[&net, formula]).contains("vanishing"), "{formula}");
    }
}

#[test]
fn a_scheduler_chooses_among_transitions_without_a_weight() {
    let scratch = Scratch::new();
    let native = scratch.file(
        "a.gspn",
        "place a = 1, b, x, y, z\ntimed t: a -> b rate 1\nimmediate i: b -> x weight 1\n\
         immediate j: b -> y weight 3\nimmediate k: b -> z weight ? #open",
    );
    assert_near(&result(&[&native, "Pmax=?[F y=1]"]), 0.75, 1e-6);
    assert_near(&result(&[&native, "Pmin=?[F y=1]"]), 0.0, 0.0);
    assert_near(&result(&[&native, "P=?[F y=1]", "--resolve", "uniform"]), 0.375, 1e-6);

    let imported = |weight: &str| {
        let transition = |name: &str, weight: &str| {
            format!(
                "<place id='{name}'/><transition id='to_{name}'><timed>false</timed><rate>{weight}</rate></transition>
                 <arc source='a' target='to_{name}'/><arc source='to_{name}' target='{name}'/>"
            )
        };
        let nodes = transition("x", "0") + &transition("y", weight);
        let start = "<place id='a'><initialMarking>1</initialMarking></place>";
        scratch.file("a.pnml", format!("<pnml><net>{start}{nodes}</net></pnml>"))
    };
    assert_near(&result(&[&imported("0.0"), "Pmax=?[F x=1]"]), 1.0, 0.0);
    assert_near(&result(&[&imported("0.0"), "Pmin=?[F x=1]"]), 0.0, 0.0);
    assert_near(&result(&[&imported("2"), "P=?[F y=1]"]), 1.0, 0.0);
    assert_warns(&["info", &imported("2")], "`to_x` has the weight 0");
}

#[test]
fn a_weight_of_zero_disables_what_would_leave_the_net_without_a_chain() {
    let scratch = Scratch::new();
    let transition = |name: &str, timing: &str, from: &str, to: &[&str]| {
        let outputs = to.iter().map(|place| format!("<arc source='{name}' target='{place}'/>"));
        let arcs = format!("<arc source='{from}' target='{name}'/>{}", String::from_iter(outputs));
        format!("<transition id='{name}'>{timing}</transition>{arcs}")
    };
    let zero = |name, from, to| transition(name, "<timed>false</timed><rate>0</rate>", from, to);
    let cycle =
        "<place id='a'><initialMarking>1</initialMarking></place><place id='b'/><place id='c'/>"
            .to_owned()
            + &transition("t", "<timed>true</timed><rate>1</rate>", "a", &["b"])
            + &transition("u", "<timed>true</timed><rate>3</rate>", "b", &["a"]);
    for zeros in [
        zero("i", "b", &["b"]),
        zero("i", "b", &["c"]) + &zero("j", "c", &["b"]),
        zero("i", "b", &["b", "c"]),
        zero("i", "b", &["a", "c"]),
    ] {
        let net = scratch.file("a.pnml", format!("<pnml><net>{cycle}{zeros}</net></pnml>"));
        assert_near(&result(&[&net, "S=?[a=1]"]), 0.75, 1e-6);
        assert_warns(&["info", &net], "`i` has the weight 0: such transitions never fire");
    }
}

#[test]
fn a_project_that_is_faulty_for_greatspn_has_a_second_reading() {
    let scratch = Scratch::new();
    let list = "<assignments><assignment varname='N' bind-model='MULTIPLE_VALUES' multiple-vals='0,1'/></assignments>";
    for (delay, sheets, rate) in
        [("4/N", sheet("s", list, &[]), 4.0), ("Mod[#a-2, 4]", String::new(), 3.0)]
    {
        let net = scratch.file("a.pnpro", project("1", &format!("delay='{delay}'"), &sheets));
        assert_near(&result(&[&net, "T=?[F b=1]"]), 1.0 / rate, 1e-6);
        assert_warns(&["info", &net], "is faulty as GreatSPN reads it");
    }
}

#[test]
fn a_net_that_is_faulty_for_pipe_has_a_second_reading() {
    let scratch = Scratch::new();
    let net = |rate: &str, more: &str| {
        let text = format!(
            "<pnml><net><place id='a'><initialMarking><value>Default,2</value></initialMarking></place>
             <place id='b'/><transition id='t'><rate>{rate}</rate></transition>
             <arc source='a' target='t'/><arc source='t' target='b'/>{more}</net></pnml>"
        );
        scratch.file("a.pnml", text)
    };
    // Only `j` ends the loop of `i`, and PIPE disables it.
    let trap = "<place id='c'/><transition id='i'><timed>false</timed></transition>
        <transition id='j'><timed>false</timed></transition>
        <arc source='b' target='i'/><arc source='i' target='b'/><arc source='b' target='j'/>
        <arc source='c' target='j'><inscription><value>0</value></inscription></arc>";
    for (rate, more, time, warning) in [
        ("4 + #(a,Red)", "", 0.25, "tokens of this colour"),
        ("1/#(a,Red)", "", 2.0, "as PIPE reads it"),
        ("1", trap, 1.0, "as PIPE reads it"),
    ] {
        assert_near(&result(&[&net(rate, more), "T=?[F a=1]"]), time, 1e-5);
        assert_warns(&["info", &net(rate, more)], warning);
    }
}
