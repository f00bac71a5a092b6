// A class whose moves its callers cannot see.
#pragma once

#include <deque>
#include <memory>

class Mailbox {
public:
  void put(std::unique_ptr<int> letter);
  std::unique_ptr<int> take();

private:
  atomic std::deque<std::unique_ptr<int>> letters_;
};
