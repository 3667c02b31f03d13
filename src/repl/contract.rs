//! The methods of the REPL's own Harding files that its Rust code sends. The driver has them checked as it starts.

harding_runtime::contract! {
    /// Answers a value's text as the prompt shows it.
    PRINT_AT_PROMPT = Method("Object", "_printAtPrompt");
    /// Answers a value's text for one line of a list.
    PRINT_IN_LIST = Method("Object", "_printInList");
    /// Answers what `:inspect` shows.
    INSPECTION = Method("Object", "_inspection");
}
