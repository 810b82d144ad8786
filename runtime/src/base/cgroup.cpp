// /proc/self/cgroup names the process's group in each hierarchy, from the hierarchy's root. A mount
// may show only a subtree, at any place, so /proc/self/mountinfo says where the group's files are.

#include "base/cgroup.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <string_view>
#include <vector>

#include "base/platform.hpp"

namespace csp::detail {
namespace {

enum class cgroup_version : bool { v1, v2 };

struct cgroup_mount {
  cgroup_version version;
  std::string top_group;
  std::string directory;
};

constexpr unsigned unlimited = std::numeric_limits<unsigned>::max();

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t start = 0, end = 0; start <= text.size(); start = end + 1) {
    end = std::min(text.find(separator, start), text.size());
    parts.push_back(text.substr(start, end - start));
  }
  return parts;
}

bool lists_cpu(std::string_view controllers) {
  const auto names = split(controllers, ',');
  return std::find(names.begin(), names.end(), "cpu") != names.end();
}

/// mountinfo writes a space, tab, newline or backslash as a backslash and three octal digits.
std::string unescaped(std::string_view field) {
  std::string path(field);
  for (std::size_t at = 0; (at = path.find('\\', at)) != std::string::npos; ++at) {
    path.replace(at, 4, 1,
                 static_cast<char>(std::strtol(path.substr(at + 1, 3).c_str(), nullptr, 8)));
  }
  return path;
}

/// Those that may hold a CPU quota.
std::vector<cgroup_mount> cpu_mounts(const std::string& mountinfo) {
  // Some sandboxes hide the table of mounts.
  if (mountinfo.empty()) {
    return {{cgroup_version::v2, "/", "/sys/fs/cgroup"},
            {cgroup_version::v1, "/", "/sys/fs/cgroup/cpu"}};
  }
  std::vector<cgroup_mount> mounts;
  for (const std::string_view line : split(mountinfo, '\n')) {
    // "id parent device root directory options [tags...] - type source options"
    const auto fields = split(line, ' ');
    if (fields.size() < 10) continue;
    const std::string_view type = fields[fields.size() - 3];
    if (type == "cgroup2" || (type == "cgroup" && lists_cpu(fields.back()))) {
      mounts.push_back({type == "cgroup2" ? cgroup_version::v2 : cgroup_version::v1,
                        unescaped(fields[3]), unescaped(fields[4])});
    }
  }
  return mounts;
}

/// A quota is microseconds for each period. "max" or -1 is none.
unsigned limit_in(const std::string& directory, cgroup_version version) {
  const std::string text = version == cgroup_version::v2
                               ? read_file(directory + "/cpu.max")
                               : read_file(directory + "/cpu.cfs_quota_us") + ' ' +
                                     read_file(directory + "/cpu.cfs_period_us");
  char* rest = nullptr;
  const long long quota = std::strtoll(text.c_str(), &rest, 10);
  const long long period = std::strtoll(rest, nullptr, 10);
  if (quota <= 0 || period <= 0) return unlimited;
  return static_cast<unsigned>(std::min<long long>((quota - 1) / period + 1, unlimited));
}

/// The tightest from `group` up to the top of the mount, if the mount shows that group.
unsigned limit_along(const std::string& root, const cgroup_mount& mount, std::string_view group) {
  const std::string top = mount.top_group == "/" ? "/" : mount.top_group + '/';
  std::string path = std::string(group) + '/';
  // A group outside the process's cgroup namespace is named through "..".
  if (path.compare(0, top.size(), top) != 0 ||
      path.find("/../", top.size() - 1) != std::string::npos) {
    return unlimited;
  }
  path.erase(0, top.size() - 1);
  const std::string directory = root + mount.directory;
  unsigned limit = unlimited;
  while (!path.empty()) {
    path.erase(path.rfind('/'));
    limit = std::min(limit, limit_in(directory + path, mount.version));
  }
  return limit;
}

}  // namespace

std::optional<unsigned> cgroup_cpu_limit(const std::string& root) {
  const std::vector<cgroup_mount> mounts = cpu_mounts(read_file(root + "/proc/self/mountinfo"));
  const std::string memberships = read_file(root + "/proc/self/cgroup");
  unsigned limit = unlimited;
  for (const std::string_view line : split(memberships, '\n')) {
    // "id:controllers:group", where the group may have colons of its own.
    const auto fields = split(line, ':');
    if (fields.size() < 3 || !(fields[1].empty() || lists_cpu(fields[1]))) continue;
    const cgroup_version version = fields[1].empty() ? cgroup_version::v2 : cgroup_version::v1;
    const std::string_view group = line.substr(fields[0].size() + fields[1].size() + 2);
    for (const cgroup_mount& mount : mounts) {
      if (mount.version == version) limit = std::min(limit, limit_along(root, mount, group));
    }
  }
  return limit != unlimited ? std::optional(limit) : std::nullopt;
}

}  // namespace csp::detail
