//! The JSON Schema for editors and the manual's examples agree with the parser.

use bailiff_policy::yaml::Node;
use bailiff_policy::{JSON_SCHEMA, PRESETS};
use serde_json::Value;

use super::common::parse;

const PAGES: [&str; 4] = [
    include_str!("../../../../docs/policy.md"),
    include_str!("../../../../docs/conditions.md"),
    include_str!("../../../../docs/agents.md"),
    include_str!("../../../../docs/trust.md"),
];

#[test]
fn presets_and_examples_fit_the_schema() {
    let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
    compiler.add_resource("urn:policy", JSON_SCHEMA.parse().unwrap()).unwrap();
    let schema = compiler.compile("urn:policy", &mut schemas).unwrap();
    let fault = |text: &str| {
        let json = Node::parse(text).unwrap().to_json().unwrap();
        schemas.validate(&json, schema).err().map(|fault| format!("{fault:#}"))
    };
    let blocks = PAGES.iter().flat_map(|page| page.split("```yaml\n").skip(1));
    let examples: Vec<_> = blocks.map(|block| block.split_once("```").unwrap().0).collect();
    examples.iter().for_each(|text| drop(parse(text).unwrap()));
    for text in examples.into_iter().chain(PRESETS.iter().map(|preset| preset.text)) {
        assert_eq!(fault(text), None, "{text}");
    }
    assert!(fault("rules: [{id: a, decision: deny, match: {tool: Bash}}]").is_some());
}

/// The parser lists its keys when it is given one that is like none of them.
#[test]
fn the_schema_has_every_key() {
    let schema: Value = JSON_SCHEMA.parse().unwrap();
    for (text, place) in [
        ("?", ""),
        ("rules: [{?}]", "/$defs/rule"),
        ("rules: [{id: a, decision: deny, match: {?}}]", "/$defs/match"),
        ("agents: {a: {?}}", "/$defs/agent"),
        ("budget: {?}", "/$defs/budget/anyOf/1"),
        ("trust: {?}", "/properties/trust/anyOf/1"),
        ("circuitBreaker: {?}", "/properties/circuitBreaker/anyOf/1"),
        ("environment: {?}", "/properties/environment/anyOf/1"),
    ] {
        let error = parse(&text.replace('?', "qqqqqqqqq: 1")).unwrap_err();
        let known: Vec<_> = error.split_once("one of: ").unwrap().1.split(", ").collect();
        let described = schema.pointer(place).unwrap()["properties"].as_object().unwrap();
        assert_eq!(described.keys().collect::<Vec<_>>(), known);
    }
}
