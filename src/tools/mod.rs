//! What the commands `check`, `fmt`, `lsp` and `test` are made of. Only the last runs any code.

pub mod analysis;
pub mod files;
pub mod framing;
pub mod lsp;
pub mod rewrite;
pub mod testing;
