// What the listings of each page use without declaring it.
#pragma once

#include <cassert>
#include <chrono>
#include <cstdio>
#include <future>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <stm/barrier.h>
#include <stm/events.h>
#include <stm/latch.h>
#include <stm/map.h>
#include <stm/priority_queue.h>
#include <stm/semaphore.h>
#include <stm/set.h>
#include <stm/vector.h>
#include <string>
#include <vector>

namespace library {
struct File {};
std::shared_ptr<File> open_log();
long insert_row();
[[stm::safe]] int reserve_ticket();
void return_ticket(int ticket);
long slow_interest(long balance);
void may_throw();
} // namespace library

namespace containers {
struct Job {};
extern stm::vector<long> results;
extern const long mine;
} // namespace containers

namespace events {
extern atomic long balance, turnover;
extern const std::string account_id;
void run_payroll();
void flush_cache();
} // namespace events
