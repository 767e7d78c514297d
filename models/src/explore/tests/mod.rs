//! Small networks whose chains or faults are known.

mod random;

use super::*;
use crate::network::{
    Activity, Assignment, BinaryOp, Command, Domain, Expr, ImpulseRule, Resolver, Start, Step,
    Timing, VarId,
};
use crate::syntax::grammar::expressions;
use crate::syntax::{Dialect, Source, Span, lex, parse};

const AT_ONCE: Timing = Timing::Immediate { priority: 0 };

/// A network under construction, whose variables start at 0.
struct Net(Network);

impl Net {
    fn new<S: ToString>(names: impl IntoIterator<Item = S>, domain: Domain) -> Self {
        let mut network = Network::new(&Source::new("net", ""));
        for name in names {
            let id = network.add_variable(name.to_string(), domain.clone(), 0);
            network.scope.names.insert(name.to_string(), network.read(id));
        }
        Self(network)
    }

    fn expr(&self, text: &str) -> Expr {
        let tokens = lex(text, &Dialect { comments: &[], symbols: &[], lines: false }).unwrap();
        self.0.scope.resolve(&parse::run(&expressions().full, &tokens).unwrap()).unwrap()
    }

    /// `guard; weight; x := value; ...`.
    fn command(&self, text: &str) -> Step {
        let parts: Vec<&str> = text.split("; ").collect();
        let update = |part: &&str| {
            let (name, value) = part.split_once(" := ").unwrap();
            let variable = VarId::new(self.0.scope.names.get_index_of(name).unwrap());
            Assignment { variable, value: self.expr(value) }
        };
        let (guard, weight) = (self.expr(parts[0]), self.expr(parts[1]));
        let updates = parts[2..].iter().map(update).collect();
        Step::Command(Command { guard, weight, updates, span: Span::default() })
    }

    fn with_step(mut self, name: &str, timing: Timing, step: Step) -> Self {
        self.0.activities.push(Activity { name: name.into(), action: None, timing, step });
        self
    }

    fn with(self, name: &str, timing: Timing, command: &str) -> Self {
        let step = self.command(command);
        self.with_step(name, timing, step)
    }

    fn explore(&self) -> Result<Mrm> {
        let budget = Budget { max_states: Some(200_000), ..Budget::default() };
        explore(&self.0, &Needs::everything(), &budget)
    }

    #[track_caller]
    fn assert_refused(&self, words: &[&str]) {
        let message = self.explore().unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn a_loop_of_immediate_moves_earns_its_mean_impulse() {
    let mut net = Net::new(["x"], Domain::Range(0, 2))
        .with("retry", AT_ONCE, "x=0; 3")
        .with("leave", AT_ONCE, "x=0; 1; x := 1")
        .with("again", Timing::Timed, "x=1; 2; x := 0");
    let rule = ImpulseRule { activities: vec![0], value: Expr::int(5), span: Span::default() };
    net.0.rewards.push(RewardRules { impulses: vec![rule], ..RewardRules::default() });
    let chain = net.explore().unwrap();
    let impulses = chain.rewards[0].impulses.as_ref().unwrap();
    assert_eq!(
        (impulses.initial, &impulses.flow[..], impulses.averaged),
        (15.0, &[30.0][..], true)
    );
}

#[test]
fn wide_synchronisations_cost_what_is_enabled() {
    let net = Net::new((0..60).map(|id| format!("x{id}")), Domain::Range(0, 2));
    let operand = |id| {
        let to = |value| net.command(&format!("x{id}=0 & {id}<3; 1; x{id} := {value}"));
        Step::Choice(vec![to(1), to(2)])
    };
    let operands: Vec<Step> = (0..60).map(operand).collect();
    let net = net.with_step("all", Timing::Timed, Step::Sync(operands.clone())).with_step(
        "most",
        Timing::Timed,
        Step::MaxSync(operands),
    );
    assert_eq!(net.explore().unwrap().states(), 1 + 8);
}

#[test]
fn runs_of_commands_for_single_values_are_skipped_but_never_missed() {
    let mut net = Net::new(["x", "y"], Domain::Range(0, 300));
    let mut jumps = Vec::new();
    for x in 0..300 {
        net = net.with("next", Timing::Timed, &format!("x={x} & y<2; 1; x := x+1"));
        let guard = if x == 150 { "x>=298".to_owned() } else { format!("y<2 & x={}", x * 7 % 300) };
        jumps.push(net.command(&format!("{guard}; 2; x := {x}; y := 1-y")));
    }
    let net = net.with_step("jump", Timing::Timed, Step::Choice(jumps));
    let chain = net.explore().unwrap();
    let valuations = chain.labelling.valuations.as_ref().unwrap();
    for state in 0..chain.states() {
        let plain = firings(&net.0, &valuations.values(state), Progress::Maximal).unwrap();
        assert_eq!(chain.rates.exit(state), plain.iter().map(|firing| firing.weight).sum::<f64>());
    }
    assert_eq!(chain.states(), 602);
}

#[test]
fn an_expression_too_large_to_compile_is_interpreted() {
    let mut net = Net::new(["x"], Domain::Range(0, 1));
    let square = |power: Expr, _| Expr::binary(BinaryOp::Multiply, power.clone(), power);
    net.0.scope.names.insert("power".into(), (0..16).fold(net.expr("x"), square));
    let chain = net.with("flip", Timing::Timed, "power<2; 2+power; x := 1-x").explore().unwrap();
    assert_eq!([chain.rates.exit(0), chain.rates.exit(1)], [2.0, 3.0]);
}

#[test]
fn a_timeless_trap_comes_with_the_way_into_it() {
    Net::new(["x"], Domain::Range(0, 3))
        .with("go", Timing::Timed, "x<2; 1; x := x+1")
        .with("ping", AT_ONCE, "x=2; 1; x := 3")
        .with("pong", AT_ONCE, "x=3; 1; x := 2")
        .assert_refused(&["timeless trap", "`ping`", "`pong`", "reached by `go`, `go`"]);
}

#[test]
fn an_unbounded_net_comes_with_a_repeatable_sequence() {
    for timing in [Timing::Timed, AT_ONCE] {
        Net::new(["p", "q"], Domain::Natural)
            .with("take", timing, "p=0; 1; p := p+1")
            .with("put", timing, "p>0; 1; p := p-1; q := q+1")
            .assert_refused(&["unbounded", "`q`", "`take`", "`put`"]);
    }
}

#[test]
fn a_distant_inhibitor_bounds_a_net_and_fields_grow_up_to_it() {
    let net = Net::new((0..40).map(|id| format!("p{id}")), Domain::Natural).with(
        "fill",
        Timing::Timed,
        "p7<10000; 1; p7 := p7+1",
    );
    let chain = net.explore().unwrap();
    assert_eq!(chain.states(), 10001);
    assert_eq!(chain.labelling.valuations.unwrap().values(9999)[7], 9999);
}

#[test]
fn faults_show_the_state() {
    for (domain, command, expected) in [
        (Domain::Range(0, 3), "true; 1; x := x+1", "4, outside its range [0..3], in state (x=3)"),
        (Domain::Natural, "true; 1; x := x*x+2", "overflow of its 32 bits, in state (x=2090918)"),
        (Domain::Natural, "x^70>=0; 1; x := x+1", "integer overflow in state (x=2)"),
        (Domain::Range(0, 3), "x<3; 1.5-x; x := x+1", "negative (-0.5) in state (x=2)"),
        (Domain::Range(0, 3), "x<3; 1/(1-x); x := x+1", "infinite in state (x=1)"),
    ] {
        Net::new(["x"], domain).with("t", Timing::Timed, command).assert_refused(&[expected]);
    }
}

#[test]
fn initial_states_are_found_without_trying_all() {
    let mut net = Net::new(["x", "y", "z"], Domain::Range(0, 1_000_000));
    net.0.start = Start::Satisfying(net.expr("x+y=2 & z=999"), Span::default());
    let found = initial_states(&net.0, &Budget::default()).unwrap();
    assert_eq!(found, [[0, 2, 999], [1, 1, 999], [2, 0, 999]]);
}

#[test]
fn the_chain_does_not_depend_on_the_number_of_threads() {
    let mut net = Net::new((0..9).map(|id| format!("x{id}")), Domain::Range(0, 3));
    for id in 0..9 {
        net = net
            .with("up", Timing::Timed, &format!("true; 0.1+x0; x{id} := x{id}+1"))
            .with("reset", AT_ONCE, &format!("x{id}=3; 0.3; x{id} := 0"))
            .with("spill", AT_ONCE, &format!("x{id}=3 & x4<2; 0.7; x4 := x4+1"));
    }
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| net.explore().unwrap())
    });
    assert_eq!(one.states(), 3usize.pow(9));
    assert!(one.rates == three.rates && one.transitions == three.transitions);
    assert!(one.labelling.valuations == three.labelling.valuations);
}
