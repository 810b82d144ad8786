#include "parking.hpp"

#include <SimpleIni.h>

void workload() {
  CSimpleIniA settings(/*a_bIsUtf8=*/true, /*a_bMultiKey=*/true);
  settings.LoadData("; greeting\n[server]\nport = 80\nalias = a\nalias = b\n[flags]\nfast = yes\n");
  settings.SetLongValue("server", "workers", 4);
  settings.Delete("flags", "missing");
  std::printf("%ld %d\n", settings.GetLongValue("server", "port"),
              static_cast<int>(settings.GetBoolValue("flags", "fast")));
  std::string saved;
  settings.Save(saved);
  std::puts(saved.c_str());
}
