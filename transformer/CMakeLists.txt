if(NOT csp_clang_found)
  message(FATAL_ERROR "${csp_clang_advice} -DCSP_BUILD_TRANSFORMER=OFF builds the runtime alone.")
endif()

option(CSP_UNITY_BUILD "Compile the transformer as one file; OFF is quicker to edit and rebuild" ON)

add_library(csp_clang INTERFACE)
target_include_directories(csp_clang SYSTEM INTERFACE ${csp_llvm_include_dir})
target_link_libraries(csp_clang INTERFACE ${csp_llvm_libraries})
# GCC sees a null `this` on a path of Clang's headers that is never taken, once they are inlined.
target_compile_options(csp_clang INTERFACE $<$<CXX_COMPILER_ID:GNU>:-Wno-nonnull>)
if(NOT csp_llvm_has_rtti)
  target_compile_options(csp_clang INTERFACE -fno-rtti)
endif()

# cspc spends its time inside Clang's library, so more optimisation only slows the first build.
add_compile_options($<$<NOT:$<CONFIG:Debug>>:-O1>)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.cpp)
list(FILTER sources EXCLUDE REGEX "^driver/")
add_library(csp_transformer STATIC ${sources})
target_include_directories(csp_transformer PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(csp_transformer PUBLIC csp_clang)
set_target_properties(csp_transformer PROPERTIES POSITION_INDEPENDENT_CODE ON)

# Clang's headers take far longer to compile than our code, so either way they are read once.
if(CSP_UNITY_BUILD)
  set_target_properties(csp_transformer PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
else()
  target_precompile_headers(csp_transformer PRIVATE
    <clang/AST/ASTContext.h> <clang/AST/ExprCXX.h> <clang/AST/RecursiveASTVisitor.h>
    <clang/AST/StmtCXX.h> <clang/Frontend/CompilerInstance.h> <clang/Frontend/FrontendAction.h>
    <clang/Lex/Preprocessor.h> <clang/Tooling/Tooling.h>)
endif()

add_subdirectory(driver)
