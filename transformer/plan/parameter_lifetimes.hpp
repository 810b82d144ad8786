// Calls that cannot park, but whose parameters must be in the caller's frame.
//
// Only a call itself can construct a by-value parameter, on the native stack. Where C++ would have
// one alive at a park, the callee needs a twin, which takes its parameters from the frame.
#pragma once

#include "analysis/body.hpp"

namespace cspc {

/// Those calls, each as a park that is yet to be classified.
std::map<span, park> calls_with_lasting_parameters(const facts& known, const park_set& parks,
                                                   const token_stream& tokens);

}  // namespace cspc
