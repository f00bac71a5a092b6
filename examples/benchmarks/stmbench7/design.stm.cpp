// Builds a design, and adds and removes its objects.
#include "design.stm.h"

#include <algorithm>

namespace sb7 {
namespace {

constexpr int fan_out = 3;
constexpr int components_per_base = 3;
constexpr int random_connections = 6;
constexpr int extent = 100'000;
constexpr std::size_t document_size = 20'000;
constexpr std::size_t manual_size = 1'000'000;

constexpr int assemblies_at(int level) {
  return level == root_level ? 1 : fan_out * assemblies_at(level + 1);
}

constexpr int assemblies_above(int level) {
  return level == root_level ? 0 : assemblies_at(level + 1) + assemblies_above(level + 1);
}

/// A twentieth of the ids start out free, so that objects can be added and look-ups can fail.
constexpr int with_spare_ids(int count) { return count + count / 20; }

std::string random_type(Random &random) { return "type #" + std::to_string(random.below(10)); }

/// One composite part in ten is newer than all assemblies, and the others are older.
int composite_date(Random &random) {
  return random.below(10) == 0 ? last_date + 1 + random.below(1000) : random.below(first_date);
}

std::string repeated(const std::string &line, std::size_t size) {
  std::string text;
  text.reserve(size + line.size());
  while (text.size() < size)
    text += line;
  return text;
}

Connection connection_to(AtomicPart &part, Random &random) {
  return {&part, random_type(random), random.between(1, extent)};
}

} // namespace

std::string document_title(int composite_id) {
  return "Composite part #" + std::to_string(composite_id);
}

// The base classes are initialised with braces, which fix the order of the random choices.

AtomicPart::AtomicPart(int id, CompositePart &owner, Random &random)
    : DesignObject{id, random_type(random), random.between(first_date, last_date)}, owner(owner),
      x(random.below(extent)), y(x + 1) {}

CompositePart::CompositePart(int id, const std::vector<int> &part_ids, Random &random)
    : DesignObject{id, random_type(random), composite_date(random)},
      document{*this, document_title(id),
               repeated("I am what there is to know about part #" + std::to_string(id) + ".\n",
                        document_size)} {
  for (const int part_id : part_ids)
    parts.push_back(std::make_unique<AtomicPart>(part_id, *this, random));
  for (std::size_t index = 0; index < parts.size(); ++index) {
    std::vector<Connection> &connections = parts[index]->connections;
    connections.push_back(connection_to(*parts[(index + 1) % parts.size()], random));
    for (int count = 0; count < random_connections; ++count)
      connections.push_back(connection_to(*parts[random.below(parts.size())], random));
  }
}

Assembly::Assembly(int id, Assembly *parent, Random &random)
    : DesignObject{id, random_type(random), random.between(first_date, last_date)}, parent(parent),
      level(parent ? parent->level - 1 : root_level) {}

void link(Assembly &base, CompositePart &composite) {
  base.components.push_back(&composite);
  composite.used_in.push_back(&base);
}

void unlink(Assembly &base, CompositePart &composite) {
  base.components.erase(std::find(base.components.begin(), base.components.end(), &composite));
  composite.used_in.erase(std::find(composite.used_in.begin(), composite.used_in.end(), &base));
}

Design::Design(Size size, Random &random)
    : size(size), composite_parts(with_spare_ids(size.composite_parts)),
      atomic_parts(composite_parts.limit * size.atomic_parts),
      base_assemblies(with_spare_ids(assemblies_at(base_level))),
      complex_assemblies(with_spare_ids(assemblies_above(base_level))),
      manual(repeated("I am the guide to this design.\n", manual_size)) {
  std::vector<CompositePart *> library;
  for (int count = 0; count < size.composite_parts; ++count)
    library.push_back(&add_composite_part(random));
  root = &add_assembly(nullptr, random);
  for (int id = 1; id <= assemblies_at(base_level); ++id)
    for (int count = 0; count < components_per_base; ++count)
      link(*base_assemblies.by_id.at(id), *library[random.below(library.size())]);
}

Design::~Design() {
  remove(*root);
  for (int id = 1; id <= composite_parts.limit; ++id)
    if (composite_parts.by_id.contains(id))
      delete composite_parts.by_id.at(id);
  for (int date = first_date - 1; date <= last_date + 1; ++date)
    if (cohorts.contains(date))
      delete cohorts.at(date);
}

std::shared_ptr<Design> make_design(Size size, std::uint64_t seed) {
  Random random(seed);
  return std::make_shared<Design>(size, random);
}

CompositePart &Design::add_composite_part(Random &random) {
  // Only this can fail: there are enough ids of atomic parts for every composite part.
  const int id = composite_parts.take_id();
  std::vector<int> part_ids(size.atomic_parts);
  for (int &part_id : part_ids)
    part_id = atomic_parts.take_id();

  auto *composite = new CompositePart(id, part_ids, random);
  composite_parts.add(*composite);
  documents_by_title.emplace(composite->document.title, &composite->document);
  for (const auto &part : composite->parts) {
    atomic_parts.add(*part);
    cohort_of(part->date).add(*part);
  }
  return *composite;
}

void Design::remove(CompositePart &composite) {
  while (!composite.used_in.empty())
    unlink(*composite.used_in.back(), composite);
  for (const auto &part : composite.parts) {
    cohort_of(part->date).remove(*part);
    atomic_parts.remove(*part);
  }
  documents_by_title.erase(composite.document.title);
  composite_parts.remove(composite);
  delete &composite;
}

Assembly &Design::add_assembly(Assembly *parent, Random &random) {
  Registry<Assembly> &registry = registry_of(parent ? parent->level - 1 : root_level);
  const int id = registry.take_id();
  auto *assembly = new Assembly(id, parent, random);
  registry.add(*assembly);
  if (parent)
    parent->children.push_back(assembly);
  if (assembly->is_base())
    return *assembly;

  try {
    for (int count = 0; count < fan_out; ++count)
      add_assembly(assembly, random);
  } catch (const Failure &) {
    if constexpr (!failures_roll_back)
      remove(*assembly);
    throw;
  }
  return *assembly;
}

void Design::remove(Assembly &assembly) {
  while (!assembly.children.empty())
    remove(*assembly.children.back());
  while (!assembly.components.empty())
    unlink(assembly, *assembly.components.back());
  if (assembly.parent)
    std::erase(assembly.parent->children, &assembly);
  registry_of(assembly.level).remove(assembly);
  delete &assembly;
}

void Design::redate(AtomicPart &part) {
  cohort_of(part.date).remove(part);
  part.redate();
  cohort_of(part.date).add(part);
}

Cohort &Design::cohort_of(int date) {
  Cohort *cohort = cohorts[date];
  if (!cohort)
    cohorts[date] = cohort = new Cohort;
  return *cohort;
}

} // namespace sb7
