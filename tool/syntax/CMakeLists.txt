stmcc_add_library(stmcc_syntax
  Attributes.cpp
  DiagnosticFilter.cpp
  Evidence.cpp
  Keywords.cpp
  Language.cpp
  Markers.cpp
  MaskedFiles.cpp
  Masks.cpp
  Options.cpp
  Outline.cpp
  Placement.cpp
  RawSource.cpp
  SpecifierRule.cpp
  StatementRules.cpp
  Unit.cpp
  DEPENDS stmcc_diagnostics)
