use crate::gspn::tests::{assert_refused, assert_same, network};

fn document(objects: &str) -> String {
    format!(
        "\n<?xml version='1.0' encoding='ISO-8859-1'?>\n<pnml><net id='n'>{objects}</net></pnml>"
    )
}

#[test]
fn standard_nets_with_pages_and_references() {
    let net = network(
        "pnml",
        &document(
            "<page id='g'><place id='p1'><name><text>in stock</text></name>
               <initialMarking><text> 3 </text></initialMarking></place>
             <page id='h'><place id='b'/><place id='c'/><referencePlace id='r2' ref='r1'/>
               <referencePlace id='r1' ref='p1'/></page></page>
             <transition id='t'><name><text>go</text></name></transition>
             <transition id='u'><name><text>go</text></name></transition>
             <arc id='1' source='r2' target='t'><inscription><text>2</text></inscription></arc>
             <arc id='2' source='t' target='b'/>
             <arc id='3' source='c' target='t'><arctype><text>inhibitor</text></arctype></arc>
             <arc id='4' source='b' target='u'><arctype><text>reset</text></arctype></arc>
             <arc id='5' source='c' target='u' type='read'/>",
        ),
    );
    assert_same(
        &net,
        "place \"in stock\" = 3, b, c\ntimed t: 2*\"in stock\" -> b rate 1 inhibitor c\n\
         timed u: -> rate 1 reset b test c",
    );
    assert_eq!(net.actions, ["go"]);
    assert_eq!(net.scope.names["p1"], net.scope.names["in stock"]);
}

#[test]
fn the_timing_of_pipe_storm_and_prom() {
    let objects = "<definition id='mu' name='mu' expression='6.0'/>
        <place id='P0'><name><value>a</value></name><capacity><value>0</value></capacity>
          <initialMarking><value>Default,2,Red,0</value></initialMarking></place>
        <place id='b'><capacity><value>Default,4</value></capacity></place>
        <transition id='t'><rate><value>1</value></rate><timed><value>true</value></timed>
          <infiniteServer><value>true</value></infiniteServer>
          <toolspecific tool='PIPE' rateDefinition='mu'/></transition>
        <transition id='i'><rate><value>#(P0, Default)*2</value></rate>
          <timed><value>false</value></timed><priority><value>3</value></priority></transition>
        <transition id='m'><toolspecific tool='StochasticPetriNet'>
          <property key='distributionType'>EXPONENTIAL</property>
          <property key='distributionParameters'>4.0</property></toolspecific></transition>
        <arc source='P0' target='t'><type value='normal'/></arc>
        <arc source='t' target='b'><inscription><value>Default,#(P0@Default)</value></inscription></arc>
        <arc source='b' target='i'><type value='inhibition'/></arc>";
    assert_same(
        &network("pnml", &document(objects)),
        "place a = 2, b capacity 4\ntimed t: a -> a*b rate 6 servers infinite\n\
         immediate i: -> weight 2*a priority 3 inhibitor b\ntimed m: -> rate 0.25",
    );
}

#[test]
fn what_cannot_be_read_is_refused() {
    let tokens = |text| {
        format!("<place id='q'><initialMarking><value>{text}</value></initialMarking></place>")
    };
    for (objects, expected) in [
        ("<place id='q'><hlinitialMarking/></place>", "coloured nets"),
        (&tokens("1,5"), "decimal comma"),
        ("<transition id='p'/>", "the id `p` is used twice"),
        ("<arc source='p' target='p'/>", "must join a place and a transition"),
        ("<referencePlace id='r' ref='r'/><arc source='r' target='p'/>", "unknown place or"),
        ("<transition id='t'/><arc source='p' target='t' type='transport'/>", "type `transport`"),
        ("<transition id='t'><delay/></transition>", "delays in this form"),
        ("<place>", "not valid XML"),
        (&"<page a='/>'><!-- </page> -->".repeat(200_000), "nested more than 200 deep"),
    ] {
        assert_refused("pnml", &document(&format!("<place id='p'/>{objects}")), expected);
    }
    assert_refused("pnml", "<!DOCTYPE pnml [<!ENTITY a 'b'>]><pnml/>", "entities");
    assert_refused("pnml", "<project/>", "expected the element <pnml>");
}

#[test]
fn the_deepest_nesting_fits_the_stack() {
    let pages = "<page>".repeat(197) + "<place id='p'/>" + &"</page>".repeat(197);
    assert_same(&network("pnml", &document(&pages)), "place p");
}
