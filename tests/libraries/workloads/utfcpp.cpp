#include "parking.hpp"

#include <utf8cpp/utf8.h>

void workload() {
  const std::string text = "caf\xc3\xa9 \xf0\x9f\x99\x82";
  const std::u16string wide = utf8::utf8to16(text);
  std::printf("%zu %td\n", wide.size(), utf8::distance(text.begin(), text.end()));
  std::puts(utf8::replace_invalid(utf8::utf16to8(wide) + "\xff").c_str());
}
