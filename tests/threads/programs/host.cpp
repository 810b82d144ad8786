// Loads a plugin and prints what its `work` gives.
#include <dlfcn.h>

#include <cstdio>

int main(int /*count*/, char** arguments) {
  void* const plugin = dlopen(arguments[1], RTLD_NOW);
  if (plugin == nullptr) return 1;
  std::printf("overlaps %d\n", reinterpret_cast<int (*)()>(dlsym(plugin, "work"))());
}
