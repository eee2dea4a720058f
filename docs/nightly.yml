# Copy this to .github/workflows/ in your project. The runner needs bash, hil and allure on its PATH.
name: Nightly

on:
  schedule:
    - cron: "17 1 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: bench
  cancel-in-progress: false

defaults:
  run:
    shell: bash

env:
  BENCH: bench.toml

jobs:
  night:
    runs-on: [self-hosted, backlight-bench]
    timeout-minutes: 240
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      # The checkout is cleaned each night, so the nights are kept outside it.
      - name: Find the earlier nights
        run: |
          NIGHTS="$HOME/hil-nights/$GITHUB_REPOSITORY"
          echo "NIGHTS=$NIGHTS" >> "$GITHUB_ENV"
          rm -f "$NIGHTS/summary.json"

      # With exec, a cancellation's signal reaches hil and not the shell.
      - name: Run the plans
        run: exec hil run --bench "$BENCH" --out "$NIGHTS" --wait 1800

      - name: Switch the bench off
        if: always()
        timeout-minutes: 4
        run: hil off --bench "$BENCH" --wait 60

      - name: Gather tonight's outputs
        id: gather
        if: always()
        run: |
          test -f "$NIGHTS/summary.json"
          mkdir tonight
          cp "$NIGHTS"/{summary.json,junit.xml} tonight
          hil report "$NIGHTS" --out tonight/report.html

      - name: Compare with the recent nights
        if: ${{ !cancelled() && steps.gather.outcome == 'success' }}
        run: hil compare "$NIGHTS" "$NIGHTS" --out tonight | tee -a "$GITHUB_STEP_SUMMARY"

      # The first report holds the history for tomorrow. The second opens without a web server.
      - name: Make the Allure report
        if: ${{ !cancelled() && steps.gather.outcome == 'success' }}
        run: |
          results="$NIGHTS/allure-results"
          if [ -d "$NIGHTS/allure-report/history" ]; then
            cp -r "$NIGHTS/allure-report/history" "$results"
          fi
          printf '{"name": "GitHub", "type": "github", "buildOrder": %s, "buildName": "Night %s"}' \
            "$GITHUB_RUN_NUMBER" "$GITHUB_RUN_NUMBER" > "$results/executor.json"
          allure generate "$results" --clean --output "$NIGHTS/allure-report"
          allure generate "$results" --single-file --output tonight/allure

      - uses: actions/upload-artifact@v7
        if: ${{ always() && steps.gather.outcome == 'success' }}
        with:
          name: night-${{ github.run_number }}-${{ github.run_attempt }}
          path: tonight
          retention-days: 30
