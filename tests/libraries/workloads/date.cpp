#include "parking.hpp"

#include <date/date.h>

void workload() {
  const date::sys_days day = date::year(2024) / date::February / date::last;
  const date::year_month_day later = day + date::days(400);
  std::puts(date::format("%F %a %j", date::sys_days(later)).c_str());
  std::printf("%u\n", date::weekday(day).c_encoding());
}
