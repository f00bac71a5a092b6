stmcc_add_library(stmcc_migration
  Activities.cpp
  Demands.cpp
  Diff.cpp
  Edits.cpp
  Facts.cpp
  Instantiation.cpp
  Linking.cpp
  Migration.cpp
  Origins.cpp
  Parsing.cpp
  Plan.cpp
  Primitives.cpp
  Regions.cpp
  Rewriting.cpp
  Survey.cpp
  Targets.cpp
  Tracing.cpp
  Variables.cpp
  Waits.cpp
  DEPENDS stmcc_analysis stmcc_driver)

stmcc_add_executable(stm-migrate Main.cpp Saving.cpp DEPENDS stmcc_migration)
