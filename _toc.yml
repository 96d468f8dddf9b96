format: jb-book
root: book/index
parts:
  - caption: The case study
    numbered: 1
    chapters:
      - file: book/01-returns
      - file: book/02-garch
      - file: book/03-stochastic-volatility
      - file: book/04-leverage
      - file: book/05-observation-driven
      - file: book/06-if2
      - file: book/07-benchmarks
  - caption: Open questions
    numbered: 1
    chapters:
      - file: book/08-varying-leverage
      - file: book/09-diagnostics
      - file: book/10-forecasting
      - file: book/11-your-data
  - caption: More filters, more data
    numbered: 1
    chapters:
      - file: book/12-auxiliary
      - file: book/13-highs-lows
      - file: book/14-two-assets
  - caption: How far to trust it
    numbered: 1
    chapters:
      - file: book/15-posteriors
      - file: book/16-many-markets
  - caption: Appendices
    chapters:
      - file: book/A-weighting
      - file: book/B-lecture
      - file: book/C-claims
      - file: book/D-profiles
      - file: book/E-bar-density
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/bibliography
      - file: book/api
