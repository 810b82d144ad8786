#include "elsewhere.hpp"

#include <csp/time.hpp>

void nap_elsewhere() { csp::sleep(std::chrono::seconds(1)); }
