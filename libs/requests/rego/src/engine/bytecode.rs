//! regorus's virtual machine, which is several times as fast as its interpreter.
//!
//! It does not yet pass all of OPA's tests of the language. So it runs only the default policy, which our own tests
//! hold to both OPA and the interpreter.

use std::sync::{Arc, Mutex, PoisonError};

use regorus::languages::rego::compiler::{Compiler, SpannedCompilerError};
use regorus::rvm::vm::VmError;
use regorus::rvm::{Program, RegoVM};
use regorus::{CompiledPolicy, Value};

pub(super) struct Bytecode {
    program: Arc<Program>,
    data: Value,
    /// At most one for each thread. They are kept so that the program and its data are loaded only once.
    idle: Mutex<Vec<RegoVM>>,
}

impl Bytecode {
    pub(super) fn compile(policy: &CompiledPolicy, rule: &str, data: Value) -> Result<Self, SpannedCompilerError> {
        Ok(Self { program: Compiler::compile_from_policy(policy, &[rule])?, data, idle: Mutex::default() })
    }

    pub(super) fn run(&self, input: Value) -> Result<Value, VmError> {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let machine = idle().pop();
        let mut machine = machine.map_or_else(|| self.machine(), Ok)?;
        machine.set_input(input);
        let result = machine.execute_entry_point_by_index(0)?;
        idle().push(machine);
        Ok(result)
    }

    fn machine(&self) -> Result<RegoVM, VmError> {
        let mut machine = RegoVM::new();
        machine.load_program(self.program.clone());
        machine.set_data(self.data.clone())?;
        machine.set_strict_builtin_errors(false);
        // Time is the limit, as for the interpreter.
        machine.set_max_instructions(usize::MAX);
        Ok(machine)
    }
}
