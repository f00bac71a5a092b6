// Raw memory, and the objects that are placed in it, follow the transaction as `new` does.
// RUN: %stmcc -std=c++17 -Wall -Wextra -Werror -Wno-stm-unprotected -fsanitize=address %s -o %t
// RUN: %run %t
// UNSUPPORTED: thread
#include "Inputs/discarded.h"
#include "Inputs/expect.h"

#include <cstring>
#include <memory>
#include <string>

struct Wide {
  long low, high;
};

struct Item {
  long value;
  atomic Item *next;
  atomic Wide wide;
};
atomic Item *head;
atomic char *text;

void *checked_malloc(std::size_t size) {
  void *memory = std::malloc(size);
  if (!memory)
    std::abort();
  return memory;
}

void push(long value) {
  auto *item = static_cast<Item *>(checked_malloc(sizeof(Item)));
  item->value = value;
  item->next = head;
  item->wide = Wide{value, -value};
  head = item;
}

long pop() {
  Item *item = head;
  long value = item->wide.low;
  head = item->next;
  std::free(item);
  return value;
}

// NOLINTBEGIN(bugprone-suspicious-realloc-usage)
void c_functions() {
  DISCARDED(text = strdup("a"), text = strndup("abc", 2), text = (char *)std::calloc(2, 2),
            text = (char *)aligned_alloc(64, 64), text = (char *)std::realloc(text, 128));
  atomic { text = strndup("hello", 4); }
  DISCARDED(std::free(text));
  DISCARDED(text = (char *)std::realloc(text, 1000));
  atomic {
    for (int size = 10; size < 1000; ++size)
      text = (char *)std::realloc(text, size);
  }
  expect(std::strcmp(text, "hell") == 0);
  void *shorter = std::realloc(text, 5);
  text = (char *)shorter;
  atomic {
    std::free(text);
    text = nullptr;
    std::free(nullptr);
  }
}

void atomic_fields() {
  DISCARDED(push(1), push(2), pop());
  atomic { push(1), push(2); }
  DISCARDED(pop(), pop());
  atomic {
    for (int i = 0; i < 500; ++i) {
      push(i);
      pop();
      // The same address, with bytes that are no variable.
      std::free(std::memset(checked_malloc(sizeof(Item)), 0x1f, sizeof(Item)));
    }
  }
  expect(pop() == 2 && pop() == 1);

  on_threads(3, [](int id) {
    for (int i = 0; i < 1000; ++i) {
      if (id == 0) {
        atomic {
          for (Item *item = head; item; item = item->next)
            expect(item->value == -item->wide.high);
        }
        continue;
      }
      atomic { push(i); }
      Item *taken = nullptr;
      atomic {
        if (id == 1)
          pop();
        else
          taken = head, head = taken->next;
      }
      std::free(taken);
    }
  });
}

struct Slot {
  atomic int value;
};
atomic Slot *slots;

void arrays_of_fields() {
  slots = (Slot *)std::malloc(2 * sizeof(Slot));
  atomic {
    slots[0].value = 1, slots[1].value = 2;
    slots = (Slot *)std::realloc(slots, 4 * sizeof(Slot));
    slots[3].value += 4;
  }
  auto *longer = (Slot *)std::realloc(slots, 100 * sizeof(Slot));
  slots = longer;
  expect(slots[0].value + slots[1].value + slots[3].value + slots[99].value == 7);
  std::free(slots);
}
// NOLINTEND(bugprone-suspicious-realloc-usage)

struct alignas(128) Aligned {
  char bytes[128];
};
atomic void *bytes;
atomic Aligned *aligned;

void operators_and_allocators() {
  constexpr std::align_val_t alignment{256};
  DISCARDED(bytes = ::operator new(8), bytes = ::operator new[](8, std::nothrow),
            bytes = ::operator new(8, alignment));
  bytes = ::operator new(8, alignment);
  DISCARDED(::operator delete(bytes, alignment));
  atomic { ::operator delete(bytes, alignment); }

  std::allocator<Aligned> allocator, *pointer = &allocator;
  using Traits = std::allocator_traits<decltype(allocator)>;
  DISCARDED(aligned = allocator.allocate(2), aligned = Traits::allocate(allocator, 1));
  atomic { aligned = std::allocator<Aligned>().allocate(3); }
  DISCARDED(pointer->deallocate(aligned, 3));
  DISCARDED(Traits::deallocate(allocator, aligned, 3));
  atomic { allocator.deallocate(aligned, 3); }
}

struct Named {
  explicit Named(int value) : counted(value) {}
  Counted counted;
  std::string name = std::string(40, 'n');
  atomic int uses;
};
atomic Named *named;

Named *make_named(int value) { return new (std::malloc(sizeof(Named))) Named(value); }

template <class T> void drop(T *object) {
  object->~T();
  std::free(object);
}

void renew(Counted *place) { new (place) Counted(9); }

/// The destructor must not wait, because the memory may be used again.
void renew_or_drop(Counted *object, bool keep) {
  object->~Counted();
  if (keep)
    renew(object);
  else
    std::free(object);
}

void placed_objects() {
  Counted *renewed = new (std::malloc(sizeof(Counted))) Counted;
  atomic<irrevocable> {
    renew_or_drop(renewed, true);
    expect(Counted::alive == 1);
  }
  renew_or_drop(renewed, false);

  DISCARDED(named = make_named(1), ++named->uses);
  DISCARDED(drop(make_named(1)));
  DISCARDED(Named *outer = make_named(1); DISCARDED(drop(outer)); expect(outer->uses == 0));
  atomic { named = make_named(2); }
  DISCARDED(drop<Named>(named));
  expect(Counted::alive == 1 && named->name.size() == 40);
  atomic { drop<Named>(named); }
  drop(make_named(3));
  drop(new (std::malloc(sizeof(int))) int);

  using Traits = std::allocator_traits<std::allocator<Named>>;
  std::allocator<Named> allocator;
  DISCARDED(named = allocator.allocate(20);
            for (int i = 0; i < 20; ++i) Traits::construct(allocator, named + i, i);
            std::destroy_at(named + 1));
  alignas(Named) unsigned char room[sizeof(Named)];
  DISCARDED(named = new (room) Named(4));
  stm::quiesce();
  expect(Counted::alive == 0);
}

/// Is copied, restored and destroyed with its memory.
class Text {
public:
  explicit Text(const char *from) : chars(copy(from)) {}
  Text(const Text &other) : chars(strdup(other.chars)) {}
  Text &operator=(const Text &other) {
    if (this == &other)
      return *this;
    char *fresh = static_cast<char *>(checked_malloc(std::strlen(other.chars) + 1));
    std::strcpy(fresh, other.chars);
    std::free(chars);
    chars = fresh;
    return *this;
  }
  ~Text() { std::free(chars); }
  bool is(const char *other) const { return std::strcmp(chars, other) == 0; }

private:
  static char *copy(const char *from) { return strdup(from); }
  char *chars;
};

void release(void *memory) { std::free(memory); }

template <class T> struct Mallocator {
  using value_type = T;
  Mallocator() = default;
  template <class U> Mallocator(const Mallocator<U> &) {}
  T *allocate(std::size_t count) { return static_cast<T *>(checked_malloc(count * sizeof(T))); }
  void deallocate(T *memory, std::size_t) { release(memory); }
  bool operator==(const Mallocator &) const { return true; }
  bool operator!=(const Mallocator &) const { return false; }
};

void owners_of_memory() {
  Text local("local");
  atomic Text tracked("tracked");
  DISCARDED(local = Text("changed"); tracked = local);
  expect(local.is("local") && tracked.is("tracked"));
  atomic { tracked = local; }
  expect(tracked.is("local"));

  std::vector<int, Mallocator<int>> numbers(1);
  atomic std::vector<int, Mallocator<int>> shared(1);
  DISCARDED(numbers.resize(100); shared.resize(100));
  atomic { numbers.resize(200), shared.resize(200); }
  expect(numbers[199] == 0 && shared[199] == 0);
}

int main() {
  c_functions();
  atomic_fields();
  arrays_of_fields();
  operators_and_allocators();
  placed_objects();
  owners_of_memory();
  head = nullptr, slots = nullptr, bytes = nullptr, aligned = nullptr, named = nullptr;
}
