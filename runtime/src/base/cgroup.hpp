#ifndef CSP_SRC_BASE_CGROUP_HPP
#define CSP_SRC_BASE_CGROUP_HPP

#include <optional>
#include <string>

namespace csp::detail {

/// The tightest CPU quota of this process's cgroups and their visible ancestors, rounded up to
/// whole CPUs. `root` is put before every path that is read.
std::optional<unsigned> cgroup_cpu_limit(const std::string& root = "");

}  // namespace csp::detail

#endif  // CSP_SRC_BASE_CGROUP_HPP
