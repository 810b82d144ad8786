#include "parking.hpp"

#include <SimpleIni.h>

void workload() {
  CSimpleIniCaseA settings;
  settings.LoadData(std::string("; note\n[server]\nport = 80\n"));
  settings.SetBoolValue("server", "open", true);
  std::string text;
  settings.Save(text);
  std::printf("%ld %s\n", settings.GetLongValue("server", "port"), text.c_str());
}
