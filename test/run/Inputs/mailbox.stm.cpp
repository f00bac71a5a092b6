#include "mailbox.h"

void Mailbox::put(std::unique_ptr<int> letter) { letters_.push_back(std::move(letter)); }

std::unique_ptr<int> Mailbox::take() {
  atomic {
    if (letters_.empty())
      retry;
    std::unique_ptr<int> letter = std::move(letters_.front());
    letters_.pop_front();
    return letter;
  }
}
