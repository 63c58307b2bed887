# These run the tools of the "lint" extra, so they are the versions that .ci/run checks with.
repos:
  - repo: local
    hooks:
      - {id: ruff-check, name: ruff check, entry: ruff check --fix, language: system, types_or: [python, pyi]}
      - {id: ruff-format, name: ruff format, entry: ruff format, language: system, types_or: [python, pyi]}
      - {id: clang-format, name: clang-format, entry: clang-format -i, language: system, files: '\.[ch]$'}
      - {id: cython-lint, name: cython-lint, entry: cython-lint, language: system, files: '\.pyx$'}
