//! Unrolled and fused code against the machine, on seeded random automata.

use std::collections::BTreeMap;

use mc_models::chain::{Mrm, Needs};
use mc_models::explore::explore;
use mc_models::network::Step;
use mc_models::symbolic::Space;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::Form;

const VARIABLES: &str = "variables: n: 0..3 := 0  up: Bool := false  s: T := a  due: Bool := false \
                         on: Array[T: Bool] := false  q: Queue[2: T] := empty  k: Queue[2: 1..3] := empty";

/// Grammars, in which a capital letter after `$` stands for a further choice.
const NUMBERS: &[&str] = &[
    "n",
    "1",
    "2",
    "mod(n + 1, 4)",
    "length(q)",
    "count(t in T: on[t])",
    "($B ? $N : $N)",
    "min($N, 3)",
    "(is_empty(k) ? 0 : head(k))",
    "k[1]",
    "n + 1",
    "sum(j in k: j) / 2",
    "count(t in q: t = $S)",
];
const SYMBOLS: &[&str] =
    &["s", "a", "b", "c", "($B ? $S : $S)", "(q = empty ? s : head(q))", "q[n]"];
const CONDITIONS: &[&str] = &[
    "up",
    "!up",
    "n < 2",
    "$N = $N",
    "on[$S]",
    "($B & $B)",
    "($B | $B)",
    "($B => $B)",
    "$S != $S",
    "(s in q)",
    "exists(t in T: on[t] & $B)",
    "forall(j in 1..2: j > length(k) | k[j] > n)",
];
const STATEMENTS: &[&str] = &[
    "n := $N",
    "up := $B",
    "s := $S",
    "on[$S] := $B",
    "on := put(on, $S, $B)",
    "on := $B",
    "$E; $E",
    "if length(q) < 2 then insert($S, q) end",
    "if !is_empty(q) then remove(q) else skip; $E end",
    "insert($N, k)",
    "k := length(k) < 2 ? insert(k, 2) : remove(k)",
    "if $B then $E else if $B then $E else skip; $E end",
    "for t in q do on[t] := !on[t] end",
    "let m := n; for j in 1..2 do if $B then m := j end end; n := m",
    "while n > 1 do n := n - 1 end",
];

fn expand(pattern: &str, random: &mut Pcg64Mcg, depth: usize) -> String {
    let mut parts = pattern.split('$');
    let mut text = parts.next().unwrap().to_owned();
    for part in parts {
        let all = [NUMBERS, SYMBOLS, CONDITIONS, STATEMENTS]["NSBE".find(&part[..1]).unwrap()];
        // The first three of each kind end the expansion.
        let chosen = all[random.random_range(0..if depth < 3 { all.len() } else { 3 })];
        text += &(expand(chosen, random, depth + 1) + &part[1..]);
    }
    text
}

fn model(seed: u64) -> Arc<Source> {
    let pattern = format!(
        "type T = {{a, b, c}}
         ioimc: A signature: output: done! markovian: x = 1, y {VARIABLES} transitions:
           markovian: x effect: $E; due := $B; if false then skip end
           markovian: y precondition: $B rate: $N effect: $E; if false then skip end
           output: done! precondition: due & $B effect: due := false; $E; if false then skip end
         ioimc: B signature: input: done? variables: seen: Bool := false transitions:
           input: done? effect: seen := !seen
         reward r = $N
         reward r = $N on x"
    );
    Source::new("m.mioa", expand(&pattern, &mut Pcg64Mcg::seed_from_u64(seed), 0))
}

fn network(source: &Arc<Source>, steps: usize) -> Network {
    let specification = Errors::gather(|errors| parse::parse(source.text(), errors)).unwrap();
    lower_within(&specification, source, &Reading::default(), steps).unwrap()
}

/// The reward and the rates of each state, by name.
fn by_name(chain: &Mrm) -> BTreeMap<String, (f64, BTreeMap<String, f64>)> {
    let (name, flow) = (|state| chain.labelling.name(state), chain.rewards[0].flow());
    let row = |state| chain.rates.row(state).map(|(target, rate)| (name(target), rate)).collect();
    (0..chain.states()).map(|state| (name(state), (flow[state], row(state)))).collect()
}

#[test]
fn expressions_do_what_the_machine_does() {
    let (needs, budget, mut built) = (Needs::default(), Default::default(), 0);
    for seed in 0..300 {
        let source = model(seed);
        let [unrolled, interpreted] = [unroll::MAX_TOTAL_STEPS, 0].map(|it| network(&source, it));
        match [&unrolled, &interpreted].map(|network| explore(network, &needs, &budget)) {
            [Ok(a), Ok(b)] => {
                assert_eq!(by_name(&a), by_name(&b), "{}", source.text());
                built += 1;
                if seed % 5 == 0 {
                    for network in [unrolled, interpreted] {
                        assert_eq!(
                            Space::build(network, &needs, &budget).unwrap().size(),
                            a.size()
                        );
                    }
                }
            }
            [Err(a), Err(_)] => assert!(a.to_string().contains("m.mioa"), "{a}"),
            [a, b] => panic!("{:?} and {:?} for {}", a.err(), b.err(), source.text()),
        }
    }
    assert!((100..280).contains(&built), "{built} models have a chain");
}

#[test]
fn components_with_their_own_repair_need_no_vanishing_state() {
    let text = "COMPONENT: a, b\nTIME-TO-FAILURE: erlang(2, 1)\nTIME-TO-REPAIR: exp(3)";
    let immediate = |needs| {
        let reading = Reading { needs, ..Reading::default() };
        let model = crate::arcade::read(&Source::new("m.arcade", text), &reading).unwrap();
        let Form::Network(network) = model.form else { panic!("Arcade is lowered to a network") };
        network.activities.iter().filter(|it| it.timing.priority().is_some()).count()
    };
    assert_eq!((immediate(Needs::default()), immediate(Needs::everything())), (0, 4));
}

#[test]
fn a_shared_queue_takes_linear_memory() {
    let operators = |disks: usize| {
        let text = format!(
            "COMPONENT: d[1..{disks}]\nTIME-TO-FAILURE: exp(1)\nTIME-TO-REPAIR: exp(3)\n\
             RU: r\nCOMPONENTS: d[1..{disks}]\nSTRATEGY: FCFS"
        );
        let model = crate::arcade::read(&Source::new("m.arcade", text), &Reading::default());
        let Form::Network(network) = model.unwrap().form else { panic!("it is a network") };
        let size = |step: &Step| match step {
            Step::Command(it) => it.updates.iter().map(|update| update.value.size()).sum::<u32>(),
            _ => panic!("each move is a command"),
        };
        network.activities.iter().map(|activity| size(&activity.step)).sum::<u32>()
    };
    assert!(operators(200) <= 2 * operators(100));
}
