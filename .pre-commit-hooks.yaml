- id: tariffc-check
  name: tariffc check
  description: Check the whole book that each changed .tariff file belongs to, and run its examples.
  entry: python -m tariffdsl.cli.hook
  language: python
  files: '(?i)\.tariff(\.txt)?$'
  # A commit that only deletes a sheet can break a book too.
  always_run: true
  require_serial: true

- id: tariffc-fmt
  name: tariffc fmt
  description: Give each changed .tariff file the standard layout.
  entry: tariffc fmt
  language: python
  files: '(?i)\.tariff(\.txt)?$'
  require_serial: true
