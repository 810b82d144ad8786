// What a call does to an object that it is given, as far as its name and its types tell.
#pragma once

#include <clang/AST/ExprCXX.h>

#include <cstdint>

namespace cspc {

enum class call_effect : std::uint8_t { leads_inside, reads, assigns, adds, updates };

bool is_named(const clang::FunctionDecl& function, llvm::ArrayRef<llvm::StringRef> names);
/// It may be null.
bool is_library_function(const clang::FunctionDecl* function);
/// It is declared in a system header.
bool is_installed(const clang::FunctionDecl& function);
/// A standard engine or distribution.
bool is_random_source(clang::QualType type);

/// Whether an operand, as it is converted for its parameter, lets the callee change what it is or
/// points at.
bool gives_write_access(const clang::Expr& operand);

/// For a member that is not const.
call_effect effect_of_standard_member(const clang::FunctionDecl& member);

/// A standard function that uses an argument only to find something, or to compare.
bool only_looks_up(const clang::FunctionDecl& function);
/// One of the standard library's or csp's that copies what it gets by a forwarding reference.
bool copies_what_it_forwards(const clang::FunctionDecl& function);

/// Null if the callee's body does not show what a call does: it is not here, or it is the
/// compiler's, the standard library's or csp's.
const clang::FunctionDecl* readable_definition_of(const clang::FunctionDecl* callee);

/// The parameter of `definition` that `argument` of a call or construction initialises, or null.
const clang::ParmVarDecl* parameter_for(const clang::Expr& argument, const clang::Expr& call,
                                        const clang::FunctionDecl& definition);

/// The object, if there is one, and then the arguments of a call or construction.
llvm::SmallVector<const clang::Expr*, 4> operands_of_call(const clang::Expr& call);

}  // namespace cspc
