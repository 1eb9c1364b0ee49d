//! Random policies that use the whole language, on inputs in which anything may be missing or of another type.

use fastrand::Rng;
use serde_json::{Value, json};

pub fn input(random: &mut Rng) -> Value {
    let pool = json!([null, true, false, 0, 1, 2, 1.0, "a", "b", [], [1], [1, 2], ["a", "b"], [false], [[1, 2], [2, 1]], {}, {"a": 1},
        {"a": "b", "b": [1]}, {"a": {"a": false}}]);
    let mut member =
        |name| (random.u8(..5) > 0).then(|| (name, random.choice(pool.as_array().unwrap()).unwrap().clone()));
    ["a", "b", "c"].into_iter().filter_map(&mut member).collect()
}

pub fn generate(random: &mut Rng) -> String {
    let mut writer = Writer { random, names: Vec::new(), functions: Vec::new(), locals: Vec::new(), count: 0 };
    let mut policy = "package policy\n".to_owned();
    for _ in 0..writer.random.usize(..3) {
        policy += &writer.rule();
    }
    policy + &writer.filled_in("allow")
}

struct Writer<'a> {
    random: &'a mut Rng,
    names: Vec<String>,
    functions: Vec<String>,
    locals: Vec<String>,
    count: u32,
}

/// `@` is the rule's name, `B` a body, `T` a term that may use the body's variables, and `K` a constant.
const RULES: [&str; 11] = [
    "@ if B\n",
    "@ if B\n@ if B\n",
    "default @ := K\n@ := T if B\n",
    "@ := T if B\n",
    "@ := T\n",
    "@ := T if B else := K\n",
    "@ := K if B else := K if B\n",
    "@ contains T if B\n",
    "@ contains T if B\n@ contains K\n",
    "@[S] := K if B\n",
    "@.a := T if B\n@.b := K\n",
];
const FUNCTIONS: [&str; 5] = [
    "@(x) if B\n",
    "@(x) := T if B\n",
    "@(x) := T if B else := K\n",
    "@(1) := K\n@(\"a\") := K\n@([x, _]) := x\n",
    "default @(_) := K\n@(x) := T if B\n",
];
const CONSTANTS: [&str; 10] = ["1", "2", "0", "\"a\"", "\"b\"", "true", "false", "null", "[1, 2]", "{\"a\", 1}"];

/// `R` is a reference, `V` a new variable, `Q` a body without braces, `E` a test and `F` a function.
const TERMS: [&str; 31] = [
    "R",
    "R",
    "R",
    "R",
    "R",
    "R",
    "K",
    "K",
    "K",
    "[T, T]",
    "{T}",
    "{\"a\": T}",
    "count(R)",
    "(R + T)",
    "(R - R)",
    "(R * 2)",
    "(R / R)",
    "(R % 2)",
    "({T} | {T})",
    "({T} & {T})",
    "[T | Q]",
    "{T | Q}",
    "{S: K | Q}",
    "F(T)",
    "object.get(R, \"a\", T)",
    "(T == T)",
    "(T in R)",
    "(R + R * 2 - 1)",
    "({T} | {K} & {K} - {K})",
    "(K == R in R)",
    "(R < K == K)",
];
const TESTS: [&str; 17] = [
    "R",
    "R",
    "T == T",
    "R == K",
    "R == R",
    "T != T",
    "R < T",
    "R >= T",
    "T in R",
    "T in [T, T]",
    "K, T in R",
    "R = T",
    "F(T)",
    "is_array(R)",
    "startswith(R, \"a\")",
    "count(R) > 0",
    "[T, 1] == [T, 1]",
];
const STATEMENTS: [&str; 23] = [
    "E",
    "E",
    "E",
    "not E",
    "not E",
    "not E",
    "not E",
    "V := T",
    "V := T",
    "V := R[_]",
    "R[V]",
    "R[_] == T",
    "[V, V] := R",
    "{\"a\": V} := R",
    "V = T",
    "some V in R",
    "some V, V in R",
    "some [V, _] in R",
    "every V in R B",
    "every V, V in R B",
    "E with input.a as T",
    "not E with input.b as K",
    "walk(R, [V, V])",
];

impl Writer<'_> {
    fn rule(&mut self) -> String {
        let name = self.fresh("r");
        if self.random.u8(..3) > 0 {
            let text = self.filled_in(&name);
            self.names.push(name);
            return text;
        }
        self.locals = vec!["x".to_owned()];
        let text = self.pick(&FUNCTIONS, 2).replace('@', &name);
        self.locals.clear();
        self.functions.push(name);
        text
    }

    fn filled_in(&mut self, name: &str) -> String {
        self.pick(&RULES, 2).replace('@', name)
    }

    fn fresh(&mut self, prefix: &str) -> String {
        self.count += 1;
        format!("{prefix}{}", self.count)
    }

    fn pick(&mut self, templates: &[&str], depth: u8) -> String {
        let template = self.random.choice(templates).unwrap();
        template.split_inclusive('\n').map(|line| self.fill(line, depth)).collect()
    }

    /// Bodies come first, so that the terms beside them can use their variables.
    fn fill(&mut self, template: &str, depth: u8) -> String {
        let (outer, below) = (self.locals.len(), depth.saturating_sub(1));
        let mut parts = Vec::from_iter(template.chars().map(String::from));
        let is_statement = template.contains('V');
        for wanted in if is_statement { ["TRK", "V", "B"] } else { ["BQ", "TRKSEF", ""] } {
            for part in parts.iter_mut().filter(|part| part.len() == 1 && wanted.contains(part.as_str())) {
                *part = match part.as_str() {
                    "B" => format!("{{ {} }}", self.body(below)),
                    "Q" => self.body(below),
                    "T" if depth == 0 => self.pick(&["R", "K"], 0),
                    "T" => self.pick(&TERMS, below),
                    "E" => self.pick(&TESTS, depth),
                    "K" => self.random.choice(CONSTANTS).unwrap().to_owned(),
                    "S" => format!("type_name({})", self.reference()),
                    "R" => self.reference(),
                    "F" => self.random.choice(&self.functions).map_or("is_number".to_owned(), String::clone),
                    _ => {
                        let name = self.fresh("v");
                        self.locals.push(name.clone());
                        name
                    }
                };
            }
        }
        if template.contains(['B', 'Q']) {
            self.locals.truncate(outer);
        }
        parts.concat()
    }

    fn body(&mut self, depth: u8) -> String {
        let count = self.random.choice([1, 1, 2]).unwrap();
        let statements = if depth == 0 { &STATEMENTS[..18] } else { &STATEMENTS };
        Vec::from_iter((0..count).map(|_| self.pick(statements, depth))).join("; ")
    }

    fn reference(&mut self) -> String {
        let known = match self.random.u8(..4) {
            0 => self.random.choice(&self.names),
            1 | 2 => self.random.choice(&self.locals),
            _ => None,
        };
        let root = known.cloned().unwrap_or_else(|| format!("input.{}", self.random.choice(["a", "b", "c"]).unwrap()));
        root + self.random.choice(["", "", "", "", "", "", ".a", "[0]", "[input.c]"]).unwrap()
    }
}

/// What [`generate`] does not write.
pub const RARE: [&str; 26] = [
    "import rego.v1\nimport input.a as first\nimport data.policy.r as other\nr := first\nallow := [other, data.policy.r]",
    "allow if { x > y; x = input.a; y = input.b }",
    "allow := [x | x = input.a[i]; i != 0]",
    "allow := y if { y = [x | x := input.a[_]; x == z]; z = input.b }",
    "allow contains [i, j] if input.a[i][j]",
    "allow contains i if { some i; input.a[i] == input.b[i] }",
    "allow contains x if { [x, x] = input.a[_] }",
    "allow contains [x, y] if [x, 1] = [input.a, y]",
    "r := 1\nallow := [r, [r | r := input.a]]",
    "r := 1\nallow if { r := input.a; r == 2 }",
    "r[k] contains v if { some k, v in input.a }\nallow := r",
    "r[k][j] := v if { some k, inner in input.a; some j, v in inner }\nallow := r",
    "r[k] if some k in input.a\nallow := count(r)",
    "r.a := input.a\nr.b := r.a\nallow := r",
    "r contains {\"a\": x} if some x in input.a\nallow contains x if r[{\"a\": x}]",
    "lib.f(x) := x\nallow := [lib.f(input.a), data.policy.lib.f(1)]",
    "f() := input.a\nallow := [f(), f]",
    "f(x, x) := x\nallow := f(input.a, input.b)",
    "f({\"a\": x}) := x\nallow := f(input.a)",
    "r := data.x.y\nallow := [v | v := r with data.x as {\"y\": input.a}]",
    "r := input\nallow := v if { v := r with input as input.a }",
    "allow := n if count(input.a, n)",
    "allow := [set(), -1, 0 - input.a, `a\\n`, \"\\u00e9\\t\", 1e2, 0.1 + 0.2 == 0.3, 7 / 2, -7 % 2]",
    "allow if { print(input.missing); every x in input.a { some y in input.b; x == y } }",
    "allow := input.a if input.b else := input.c if input.c else := 0",
    "# METADATA\n# title: a\nallow if not data.policy.missing\nallow if not input",
];
