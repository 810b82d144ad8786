// The CPU quota, read from imitations of /proc and /sys in a scratch directory.

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <optional>

#include "base/cgroup.hpp"
#include "support.hpp"

namespace {

class scratch_system {
 public:
  scratch_system() { REQUIRE(mkdtemp(root_.data()) != nullptr); }
  scratch_system(const scratch_system&) = delete;
  scratch_system& operator=(const scratch_system&) = delete;
  ~scratch_system() { std::filesystem::remove_all(root_); }

  void join(const std::string& line) const { append("/proc/self/cgroup", line); }

  void mount_v1(const std::string& top, const std::string& at,
                const std::string& controllers = "cpu,cpuacct") const {
    append("/proc/self/mountinfo",
           "37 36 0:33 " + top + ' ' + at + " rw shared:7 - cgroup cgroup rw," + controllers);
  }
  void mount_v2(const std::string& top, const std::string& at) const {
    append("/proc/self/mountinfo", "38 36 0:34 " + top + ' ' + at + " rw - cgroup2 none rw");
  }

  void limit_v1(const std::string& directory, const std::string& quota) const {
    append(directory + "/cpu.cfs_quota_us", quota);
    append(directory + "/cpu.cfs_period_us", "100000");
  }
  void limit_v2(const std::string& directory, const std::string& quota) const {
    append(directory + "/cpu.max", quota + " 100000");
  }

  /// Zero for none.
  unsigned limit() const { return csp::detail::cgroup_cpu_limit(root_).value_or(0); }

 private:
  void append(const std::string& path, const std::string& line) const {
    std::filesystem::create_directories(std::filesystem::path(root_ + path).parent_path());
    std::ofstream(root_ + path, std::ios::app) << line << '\n';
  }

  std::string root_ = std::filesystem::temp_directory_path() / "csp-cgroups-XXXXXX";
};

}  // namespace

TEST_CASE("a CPU quota is found wherever its cgroup is mounted") {
  const scratch_system host;
  SUBCASE("in a namespace of its own, and rounded up") {
    host.join("0::/");
    host.mount_v2("/", "/sys/fs/cgroup");
    host.limit_v2("/sys/fs/cgroup", "250000");
  }
  SUBCASE("the tightest of its ancestors', whatever their names") {
    host.join("0::/a.slice/b:c d/e");
    host.mount_v2("/", "/my\\040groups");
    host.limit_v2("/my groups/a.slice", "300000");
    host.limit_v2("/my groups/a.slice/b:c d", "800000");
    host.limit_v2("/my groups/a.slice/b:c d/e", "max");
  }
  SUBCASE("below the top of a container's mount") {
    host.join("4:cpu,cpuacct:/docker/x/app");
    host.mount_v1("/docker/x", "/sys/fs/cgroup/cpu,cpuacct");
    host.limit_v1("/sys/fs/cgroup/cpu,cpuacct", "-1");
    host.limit_v1("/sys/fs/cgroup/cpu,cpuacct/app", "300000");
  }
  SUBCASE("among many other mounts, and those of other groups") {
    host.join("5:cpuset:/other");
    host.join("4:cpu:/docker/xy");
    host.join("0::/docker/xy");
    for (int i = 0; i < 200; ++i) host.mount_v1("/", "/cpuset", "cpuset");
    host.mount_v1("/docker/x", "/neighbour");
    host.mount_v2("/", "/unified");
    host.mount_v1("/docker/xy", "/own");
    for (const char* elsewhere : {"/cpuset", "/neighbour"}) host.limit_v1(elsewhere, "100000");
    host.limit_v1("/own", "300000");
  }
  SUBCASE("in the usual place, if the mounts are hidden") {
    host.join("0::/app");
    host.limit_v2("/sys/fs/cgroup/app", "300000");
  }
  CHECK(host.limit() == 3);
}

TEST_CASE("no CPU quota is made up") {
  const scratch_system host;
  SUBCASE("without cgroups") {}
  SUBCASE("for a group outside the namespace") {
    host.join("0::/../other");
    host.mount_v2("/", "/sys/fs/cgroup");
    host.limit_v2("/sys/fs/cgroup", "100000");
  }
  CHECK(host.limit() == 0);
}
