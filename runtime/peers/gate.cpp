#include "peers/gate.h"

#include "peers/turn.h"

namespace stm::detail {

gate_state gate;

namespace {

word wanted = 0; ///< The footprints of threads that have waited for too long. Others stay back.
word waiting_viewers = 0;
bool is_urgent = false;

/// Whoever comes first gets through, as taking turns would hand the gate to preempted threads. A
/// thread that has waited for long gets its turn all the same.
class gate_wait : immovable {
public:
  explicit gate_wait(word footprint) noexcept : footprint_(footprint) {
    if (is_viewer_)
      step::fetch_add(waiting_viewers, 1);
  }
  ~gate_wait() {
    if (is_viewer_)
      step::fetch_sub(waiting_viewers, 1);
    if (is_starving_)
      step::fetch_and(wanted, ~footprint_);
  }

  bool is_starving() const noexcept { return is_starving_; }

  void operator()() noexcept {
    constexpr instant patience = 5'000'000;
    if (!step::is_explored && !brief_.is_exhausted())
      return brief_();
    if (pause_.is_napping()) {
      since_ = since_ != 0 ? since_ : wait::now();
      is_starving_ = wait::now() - since_ > patience;
    }
    if (is_starving_)
      step::fetch_or(wanted, footprint_);
    pause_();
  }

private:
  const word footprint_;
  const bool is_viewer_ = this_thread.views.count != 0;
  bool is_starving_ = false;
  instant since_ = 0;
  contention_backoff brief_;
  backoff pause_;
};

} // namespace

void await_gate(const participant &own, word footprint) noexcept {
  for (gate_wait pause(footprint); end_turns(footprint, &own), own.turn.is_kept_out(footprint);)
    pause();
}

bool try_close_gate(word footprint) noexcept {
  end_turns(footprint);
  for (word found = step::load(gate.closed); (found & footprint) == 0;)
    if (step::compare_exchange(gate.closed, found, found | footprint))
      return true;
  return false;
}

void close_gate(word footprint) noexcept {
  for (gate_wait pause(footprint);; pause())
    if (!urgent_closer::exists() &&
        (pause.is_starving() || (step::peek(wanted) & footprint) == 0) && try_close_gate(footprint))
      return;
}

void open_gate(word footprint) noexcept { step::fetch_and(gate.closed, ~footprint); }

bool does_viewer_wait_at_gate() noexcept { return step::load(waiting_viewers) != 0; }

urgent_closer::urgent_closer() noexcept { step::exchange(is_urgent, true); }
urgent_closer::~urgent_closer() { step::store(is_urgent, false); }
bool urgent_closer::exists() noexcept { return step::load(is_urgent); }

void reset_gate(word keep_closed) noexcept {
  gate.closed = keep_closed;
  wanted = waiting_viewers = 0;
  is_urgent = false;
}

} // namespace stm::detail
