// What lowering may assume about a type without changing what a program can observe.
#pragma once

#include <clang/AST/Decl.h>

#include <optional>
#include <string>

namespace cspc {

/// False for a class that may have no constructor to take an rvalue of itself.
bool can_move(clang::QualType type);

/// False if one more move of a value runs no code of the user's.
bool has_observable_move(clang::QualType type);

/// Whether one more move may also leave the value broken: no constructor of its own makes up for
/// its destructor, or for a pointer into itself.
bool has_unsafe_move(clang::QualType type);
/// A class that the calling convention returns by the address of the caller's object.
bool is_returned_in_memory(clang::QualType type, const clang::ASTContext& context);
/// False if it cannot matter exactly when a value is destroyed.
bool has_observable_destructor(clang::QualType type);

/// Whether an array's elements, or an object, have a destructor. References have none.
bool has_destructor(clang::QualType type);

/// A class of the standard library that only points to its contents, so that moving it away and
/// back changes nothing and runs no code of the user's.
bool is_standard_handle(clang::QualType type);

/// False if a value of this type cannot point into another object.
bool may_refer_to_others(clang::QualType type);

/// Whether a typedef's `aligned` or `may_alias` changes how an object of this type is read and
/// written. A template's argument drops such attributes, and so does a slot in a frame.
bool has_access_attribute(clang::QualType type, const clang::ASTContext& context);

/// The same for whatever a pointer, a reference or an array of pointers leads to.
bool leads_to_access_attribute(clang::QualType type, const clang::ASTContext& context);

/// Whether the type is, or is built from, a class or enumeration that `matches`.
bool mentions(clang::QualType type, llvm::function_ref<bool(const clang::TagDecl&)> matches);

/// Whether it mentions a type that is declared inside `function`.
bool is_local_to(clang::QualType type, const clang::FunctionDecl& function);

/// A name that means this type anywhere, if there is one.
std::optional<std::string> name_of(clang::QualType type, const clang::ASTContext& context);

/// The same for code at `place`. A template may meet a type that is declared after it.
std::optional<std::string> name_at(clang::SourceLocation place, clang::QualType type,
                                   const clang::ASTContext& context);

/// Whether it is declared as `decltype(auto)`. It may be null.
bool is_decltype_auto(clang::QualType type);

/// The runtime's place in a source. A twin copies it as it does a scalar, so that it needs no
/// allocation as a default argument.
bool is_site(clang::QualType type);

/// A parameter by value that may be of class type. The caller keeps it, and the twin refers to it.
bool is_owned_by_caller(const clang::ParmVarDecl& parameter);

/// A class of the standard library under one of these names.
bool is_standard(clang::QualType type, llvm::ArrayRef<llvm::StringRef> names);

}  // namespace cspc
