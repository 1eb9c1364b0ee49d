//! The Rego interpreter. Only this module knows which one it is.

mod bytecode;

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::time::Duration;

use aws_lc_rs::digest;
use moka::policy::EvictionPolicy;
use moka::sync::Cache;
use regorus::utils::limits::{ExecutionTimerConfig, set_fallback_execution_timer_config};
use regorus::{CompiledPolicy, Value};
use userfile::{Error, Position, UserFile};

use self::bytecode::Bytecode;

const RULE: &str = "data.policy.allow";

/// Stops any evaluation in this process that takes longer than `limit`.
pub fn limit_evaluation(limit: Duration) {
    set_fallback_execution_timer_config(Some(ExecutionTimerConfig {
        limit,
        check_interval: NonZeroU32::new(64).unwrap_or(NonZeroU32::MIN),
    }));
}

/// How many verdicts are remembered. Evaluating costs several times as much as all the rest of a request.
const VERDICTS: u64 = 16_384;

/// What the names of all built-in functions start with whose result is not fixed by their arguments.
const UNREPEATABLE: [&str; 5] = ["time.", "rand.", "uuid.", "http.", "opa."];

/// A compiled policy.
pub struct Engine {
    evaluator: Evaluator,
    roles: Vec<String>,
}

enum Evaluator {
    /// The default policy.
    Bytecode(Bytecode),
    /// A policy that can answer one input in two ways.
    Interpreted(CompiledPolicy),
    /// Any other, with its verdicts by the SHA-256 of the input.
    Remembered(CompiledPolicy, Cache<[u8; 32], bool>),
}

impl Engine {
    /// Five roles within an environment, and a global admin.
    pub fn default_policy() -> UserFile {
        UserFile::from_text("the default policy", include_str!("../default.rego"))
    }

    pub(crate) fn compile(file: &UserFile, data: serde_json::Value) -> Result<Self, Error> {
        let has_package = file.text().lines().any(|line| line.split_whitespace().next() == Some("package"));
        let source = format!("{}{}", if has_package { "" } else { "package policy\n" }, file.text());
        let mistake = |error: &dyn std::fmt::Display| placed(file, &error.to_string(), u64::from(!has_package));

        let mut engine = regorus::Engine::new();
        // As in OPA, a built-in function that fails is undefined.
        engine.set_strict_builtin_errors(false);
        let package = engine.add_policy("policy".to_owned(), source).map_err(|error| mistake(&error))?;
        if package != "data.policy" {
            return Err(file
                .mistake(None, format!("its package is {:?}", package.trim_start_matches("data.")))
                .hint("it must be \"policy\""));
        }
        let data = Value::from(data);
        engine.add_data(data.clone()).map_err(|error| mistake(&error))?;
        let listed = engine.eval_query("data.policy.roles".to_owned(), false).map_err(|error| mistake(&error))?;
        let roles = match listed
            .result
            .first()
            .and_then(|result| result.expressions.first())
            .map(|expression| &expression.value)
        {
            None | Some(Value::Undefined) => Vec::new(),
            Some(value) => serde_json::to_value(value)
                .and_then(serde_json::from_value)
                .map_err(|_| file.mistake(None, "its roles are not a list of text"))?,
        };
        let allow = engine
            .compile_with_entrypoint(&RULE.into())
            .map_err(|error| mistake(&error).hint("a policy needs a rule named allow"))?;
        let is_repeatable = !UNREPEATABLE.iter().any(|module| {
            let name = module.trim_end_matches('.');
            file.text().contains(module) || file.text().contains(&format!("{name}["))
        });
        let evaluator = if file.text() == Self::default_policy().text() {
            Evaluator::Bytecode(Bytecode::compile(&allow, RULE, data).map_err(|error| mistake(&error))?)
        } else if is_repeatable {
            let verdicts = Cache::builder().max_capacity(VERDICTS).eviction_policy(EvictionPolicy::lru()).build();
            Evaluator::Remembered(allow, verdicts)
        } else {
            Evaluator::Interpreted(allow)
        };
        Ok(Self { evaluator, roles })
    }

    pub(crate) fn roles(&self) -> &[String] {
        &self.roles
    }

    /// Only `true` allows. The error is one line.
    pub(crate) fn allows(
        &self,
        endpoint_id: &str,
        parameters: serde_json::Value,
        claims: &str,
    ) -> Result<bool, String> {
        let Evaluator::Remembered(_, verdicts) = &self.evaluator else {
            return self.evaluate(endpoint_id, parameters, claims);
        };
        let (mut input, mut key) = (digest::Context::new(&digest::SHA256), [0; 32]);
        // None of the three can hold a zero.
        [endpoint_id, "\0", &parameters.to_string(), "\0", claims]
            .iter()
            .for_each(|part| input.update(part.as_bytes()));
        key.copy_from_slice(input.finish().as_ref());
        match verdicts.get(&key) {
            Some(verdict) => Ok(verdict),
            None => self.evaluate(endpoint_id, parameters, claims).inspect(|verdict| verdicts.insert(key, *verdict)),
        }
    }

    fn evaluate(&self, endpoint_id: &str, parameters: serde_json::Value, claims: &str) -> Result<bool, String> {
        let object = |members: [(&str, Value); 2]| {
            Value::from(BTreeMap::from(members.map(|(name, value)| (Value::from(name), value))))
        };
        let request = object([("endpoint_id", endpoint_id.into()), ("parameters", parameters.into())]);
        let in_one_line = |error: &dyn std::fmt::Display| last_line(&error.to_string()).to_owned();
        let token = Value::from_json_str(claims).map_err(|error| in_one_line(&error))?;
        let input = object([("request", request), ("token", token)]);
        let verdict = match &self.evaluator {
            Evaluator::Bytecode(bytecode) => bytecode.run(input).map_err(|error| in_one_line(&error))?,
            Evaluator::Interpreted(allow) | Evaluator::Remembered(allow, _) => {
                allow.eval_with_input(input).map_err(|error| in_one_line(&error))?
            }
        };
        Ok(verdict == Value::Bool(true))
    }
}

/// The interpreter's errors quote the source over several lines, after `--> file:line:column`.
fn placed(file: &UserFile, error: &str, added_lines: u64) -> Error {
    let position = error.split_once("--> policy:").and_then(|(_, rest)| {
        let (line, column) = rest.lines().next()?.split_once(':')?;
        Some(Position {
            line: line.parse::<u64>().ok()?.saturating_sub(added_lines),
            column: column.trim().parse().ok()?,
        })
    });
    file.mistake(position, last_line(error))
}

fn last_line(error: &str) -> &str {
    let line = error.lines().find(|line| line.starts_with("error:")).or(error.trim().lines().last());
    line.unwrap_or_default().trim_start_matches("error:").trim()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn bytecode_decides_as_the_interpreter_does_whatever_is_missing_or_of_another_type() {
        let mut random = fastrand::Rng::with_seed(10);
        let mut pick = |usual: serde_json::Value| {
            let odd = json!([null, false, true, 1, "", "true", [], {}, ["noc"], {"e": "noc"}]);
            let choices = if random.u8(..8) == 0 { odd } else { usual };
            random.choice(choices.as_array().unwrap()).unwrap().clone()
        };
        let without_some = |mut object: serde_json::Value| {
            object.as_object_mut().unwrap().retain(|_, value| *value != "");
            object
        };
        let ids =
            ["POST /api/v1/notify/<id>", "PATCH /api/v2/user/<username>/password", "PUT /api/v1/file/<id>", "GET /a"];
        let mut allowed = 0;
        for _ in 0..40 {
            let endpoints = serde_json::Value::from_iter(ids.map(|id| {
                let label = pick(json!(["deploy", "token", "lsm.order.write", "user.read", "other", ""]));
                let (read_only, environment) = (pick(json!([true, false])), pick(json!(["tid", "tid", null])));
                (
                    id,
                    without_some(
                        json!({"auth_label": label, "read_only": read_only, "environment_param": environment}),
                    ),
                )
            }));
            let compile = |file| Engine::compile(&file, json!({"endpoints": endpoints})).unwrap();
            let copy = UserFile::from_text("copy", &format!("{}\n# A copy.", Engine::default_policy().text()));
            let (fast, slow) = (compile(Engine::default_policy()), compile(copy));
            assert!(matches!((&fast.evaluator, &slow.evaluator), (Evaluator::Bytecode(_), Evaluator::Remembered(..))));
            for id in ids.iter().chain(&["GET /unknown"]).cycle().take(100) {
                let names = json!([
                    "read-only",
                    "noc",
                    "operator",
                    "environment-admin",
                    "environment-expert-admin",
                    "guest",
                    "guest"
                ]);
                let held = json!([[pick(names.clone())], [pick(names.clone()), pick(names)]]);
                let held = json!([{"e": pick(held)}]);
                let claims = json!({"sub": pick(json!(["ann"])), "urn:inmanta:roles": pick(held), "urn:inmanta:is_admin": pick(json!([""]))});
                let parameters = json!({"tid": pick(json!(["e", "e", "f"])), "update": pick(json!([true, false])), "username": pick(json!(["ann", "bob"]))});
                let (claims, parameters) = (without_some(claims).to_string(), without_some(parameters));
                let [ours, expected] = [&fast, &slow].map(|engine| engine.allows(id, parameters.clone(), &claims));
                assert_eq!(ours, expected, "{id} {parameters} {claims} {}", endpoints[id]);
                allowed += u32::from(ours == Ok(true));
            }
        }
        assert!((600..3000).contains(&allowed), "the requests are too alike: {allowed} are allowed");
    }

    #[test]
    fn a_policy_that_reads_the_clock_is_evaluated_each_time() {
        let policy = UserFile::from_text("p", "allow if floor(time.now_ns() / 1000000) % 2 == 0");
        let engine = Engine::compile(&policy, json!({})).unwrap();
        let verdict = || engine.allows("GET /", json!({}), "{}").unwrap();
        let first = verdict();
        assert!((0..100_000).any(|_| verdict() != first));
    }
}
