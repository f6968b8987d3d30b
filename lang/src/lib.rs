//! The model language of mc: parser, compiler and thread semantics.
