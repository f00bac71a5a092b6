// The shared data: a tree of assemblies, whose leaves use composite parts, each of which is a graph
// of atomic parts. What changes is `atomic`; the rest is fixed before another thread can see it.
//
// With SB7_LOCKS this is plain C++: the keyword vanishes, and the containers are the standard ones.
#pragma once

#include "benchmark.h"

#include <memory>
#include <string>
#include <utility>
#include <vector>

#ifdef SB7_LOCKS
#include <map>
#include <unordered_map>
namespace shared = std;
inline constexpr bool failures_roll_back = false;
#define atomic
#else
#include <stm/map.h>
#include <stm/unordered_map.h>
#include <stm/vector.h>
namespace shared = stm;
inline constexpr bool failures_roll_back = true;
#endif

namespace sb7 {

inline constexpr int base_level = 1;
inline constexpr int root_level = 7;
// Of assemblies and atomic parts, as they are created. A change may move one a step outside.
inline constexpr int first_date = 1000;
inline constexpr int last_date = 1999;

struct Assembly;
struct AtomicPart;
struct CompositePart;

struct DesignObject {
  DesignObject(int id, std::string type, int date) : id(id), type(std::move(type)), date(date) {}

  /// Changes the date, and changes it back the next time.
  void redate() { date += date % 2 == 0 ? -1 : 1; }

  const int id;
  const std::string type;
  atomic int date;
};

struct Connection {
  AtomicPart *to;
  std::string type;
  int length;
};

struct AtomicPart : DesignObject {
  AtomicPart(int id, CompositePart &owner, Random &random);

  CompositePart &owner;
  std::vector<Connection> connections;
  atomic int x, y; // One apart, so that half a swap shows.
};

/// The atomic parts of one date.
struct Cohort {
  void add(AtomicPart &part) { parts.push_back(&part); }
  void remove(AtomicPart &part) { std::erase(parts, &part); }

  atomic std::vector<AtomicPart *> parts;
};

struct Document {
  CompositePart &subject;
  const std::string title;
  atomic std::string text;
};

struct CompositePart : DesignObject {
  CompositePart(int id, const std::vector<int> &part_ids, Random &random);

  Document document;
  std::vector<std::unique_ptr<AtomicPart>> parts; // All can be reached from the first.
  atomic std::vector<Assembly *> used_in;         // Once for each use.
};

struct Assembly : DesignObject {
  Assembly(int id, Assembly *parent, Random &random);

  bool is_base() const { return level == base_level; }

  Assembly *const parent;
  const int level;
  atomic std::vector<Assembly *> children;        // Of a complex assembly: at least one.
  atomic std::vector<CompositePart *> components; // Of a base assembly.
};

/// Hands out the ids from 1 to a limit, and finds objects by them.
template <class T> struct Registry {
  explicit Registry(int limit) : limit(limit) {
    by_id.reserve(limit);
    for (int id = limit; id > 0; --id)
      free_ids.push_back(id);
  }

  int take_id() {
    if (free_ids.empty())
      throw Failure();
    const int id = free_ids.back();
    free_ids.pop_back();
    return id;
  }

  void add(T &object) { by_id.emplace(object.id, &object); }

  void remove(const T &object) {
    by_id.erase(object.id);
    free_ids.push_back(object.id);
  }

  /// The object with a random id, or null if that id is free.
  T *try_pick(Random &random) const {
    const auto found = by_id.find(random.between(1, limit));
    return found == by_id.end() ? nullptr : found->second;
  }

  T &pick(Random &random) const {
    if (T *object = try_pick(random))
      return *object;
    throw Failure();
  }

  const int limit;
  shared::vector<int> free_ids;
  shared::unordered_map<int, T *> by_id;
};

struct Design {
  Design(Size size, Random &random);
  ~Design();

  CompositePart &add_composite_part(Random &random);
  void remove(CompositePart &composite);

  /// Adds a full subtree under `parent`, or fails if the ids run out.
  Assembly &add_assembly(Assembly *parent, Random &random);
  void remove(Assembly &assembly);

  /// Changes the part's date and its place in the index.
  void redate(AtomicPart &part);

  Cohort &cohort_of(int date);

  Registry<Assembly> &registry_of(int level) {
    return level == base_level ? base_assemblies : complex_assemblies;
  }

  const Size size;
  Registry<CompositePart> composite_parts;
  Registry<AtomicPart> atomic_parts;
  Registry<Assembly> base_assemblies;
  Registry<Assembly> complex_assemblies;
  shared::map<int, Cohort *> cohorts; // By date. None is ever removed.
  shared::unordered_map<std::string, Document *> documents_by_title;
  atomic std::string manual;
  Assembly *root = nullptr;
};

std::string document_title(int composite_id);

void link(Assembly &base, CompositePart &composite);
void unlink(Assembly &base, CompositePart &composite);

} // namespace sb7

#ifdef SB7_LOCKS
#undef atomic
#endif
