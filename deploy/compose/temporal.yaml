# Temporal's dynamic configuration. A default takes its steps one after another, so the wait between two matters.
history.transferProcessorMaxPollRPS:
  - value: 1000
