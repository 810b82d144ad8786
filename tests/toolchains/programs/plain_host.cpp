// Knows nothing of csp. Loads, uses and closes each plugin, from this thread and from others.
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <thread>

namespace {

void use(const char* path) {
  void* const plugin = dlopen(path, RTLD_NOW);
  if (plugin == nullptr) {
    std::puts(dlerror());
    std::exit(1);
  }
  const int answer = reinterpret_cast<int (*)()>(dlsym(plugin, "work"))();
  dlclose(plugin);
  // Were it unloaded, the runtime's threads would crash when they next wake.
  const bool stays = dlopen(path, RTLD_NOW | RTLD_NOLOAD) != nullptr;
  std::printf("%d %s\n", answer, stays ? "stays" : "unloaded");
}

}  // namespace

int main(int argc, char** argv) {
  for (int i = 1; i < argc; ++i) use(argv[i]);
  for (int i = 1; i < argc; ++i) std::thread(use, argv[i]).join();
}
