use crate::gspn::tests::{assert_refused, assert_same, network, read_as};

const PROJECT: &str = r##"<project name="p" version="121"><gspn name="net"><nodes>
    <place name="a" marking="N/2"/><place name="b"/>
    <template name="N" type="INTEGER" last-binding="9"/>
    <constant name="mu" consttype="REAL" value="1/4"/>
    <transition name="t" type="EXP" delay="mu"/>
    <transition name="u" type="EXP" nservers="2" guard="#a/2 == 1 &amp;&amp; True"/>
    <transition name="v" type="EXP" delay="when #a==1 : 2; when #b/2 &gt; mu : 5; ever If[#b&lt;1, 3, 4];"/>
    <transition name="i" type="IMM" weight="2/3" priority="2"/>
  </nodes><edges>
    <arc head="t" tail="a" kind="INPUT"/><arc head="b" tail="t" kind="OUTPUT" mult="Max[1,#a]"/>
    <arc head="u" tail="b" kind="INPUT"/><arc head="v" tail="a" kind="INPUT"/>
    <arc head="i" tail="b" type="INHIBITOR" mult="2"/>
  </edges></gspn>
  <measures gspn-name="net"><assignments>
    <assignment bind-model="SINGLE_VALUE" single-val="5" varname="N"/></assignments><formulas>
    <formula language="ALL"/><formula language="PERFORMANCE_INDEX" expr="P{#a==1}"/>
    <formula language="PERFORMANCE_INDEX" expr="E{#gone}"/>
    <formula language="PERFORMANCE_INDEX" expr="X{t}"/></formulas></measures></project>"##;

#[test]
fn a_project_with_the_defaults_of_greatspn() {
    assert_same(
        &network("pnpro", PROJECT),
        "place a = 2, b\ntimed t: a -> max(1, a)*b rate 0.25 servers infinite\n\
         timed u: b -> rate 1 servers 2 when a = 2 | a = 3\n\
         timed v: a -> rate a = 1 ? 2 : b > 0 ? 5 : 3\n\
         immediate i: -> weight 2/3 priority 2 inhibitor 2*b",
    );
}

#[test]
fn performance_indices_become_measures() {
    let measures = read_as("pnpro", PROJECT).unwrap().measures;
    let found: Vec<_> = measures.iter().map(|m| (m.name.as_str(), m.formula.as_str())).collect();
    assert_eq!(found, [("P{#a==1}", r#"S=?["index 1"]"#), ("X{t}", r#"R{"index 2"}=?[S]"#)]);
}

#[test]
fn what_cannot_be_read_is_refused() {
    for (old, new, expected) in [
        (r#"name="b""#, r#"name="b" domain="C""#, "coloured nets"),
        (r#"name="b""#, r#"name="b" type="CONTINUOUS""#, "fluid places"),
        (r#"type="IMM""#, r#"type="GEN""#, "transitions of type GEN"),
        (r#"delay="mu""#, r#"delay="nu""#, "5:37: unknown name `nu`"),
        (r#"delay="mu""#, r#"delay="0,5""#, "decimal comma"),
        ("Max[", "Erlang[", "unknown function `Erlang`"),
        (r#"head="t""#, r#"head="x""#, "unknown transition `x`"),
    ] {
        assert_refused("pnpro", &PROJECT.replace(old, new), expected);
    }
}
