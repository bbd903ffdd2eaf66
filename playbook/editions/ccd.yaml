# This edition does not number its sections: the numbers are those of the same headings in ccus-2026.
# A section marked † names nobody, so that quorum is this product's default. See docs/plan.md.
name: ccd
title: Cboe Clear Digital Default Management Plan
gates:
  declare: {section: "3.4", votes: 2, officers: [head-of-clearing, cro, cfo, cco]}
  suspend: {section: "3.4", committees: [board, riskco, exchange-committee]}
  release-cftc-notice: {section: "3.4", votes: 2, officers: [legal, compliance]}
  propose-close-out: {section: "3.5", officers: [head-of-clearing, cro]}
  approve-close-out: {section: "3.5", committees: [dmc]}
  accept-auction: {section: "3.5", committees: [dmc]}
  confirm-loss: {section: "3.6", officers: [cro, cfo]}  # †
  use-surplus: {section: "3.6", committees: [board]}
  haircuts: {section: "3.9", committees: [riskco]}
  contribution: {section: "3.11", committees: [riskco]}
  partial-tear-up: {section: "3.10", committees: [riskco], input: [dmc]}
  full-tear-up: {section: "3.10", committees: [riskco], input: [dmc, board]}
  good-standing: {section: "3.4", votes: 2, officers: [head-of-clearing, cro, cfo, cco]}  # †
  extend-deadline: {section: "3.8", officers: [head-of-clearing, cro, cfo]}  # †
  correction: {section: "3.6", officers: [cro, cfo]}  # †
  roster: {section: "1", officers: [head-of-clearing, cro, cfo, cco, operator]}  # †
  sign-off: {section: "3.3", officers: [head-of-clearing, cro]}  # †
layers:
  section: "3.6"
  own: [house_margin, guarantee, other_assets, excess, gf_deposit]
  excess_house_funds: [house_margin, excess]
  shared: [contribution, survivors_gf, surplus, assessments]
assessments: {section: "3.8", per_default: 3, per_period: 6}
cooling_off: {section: "3.11", business_days: 5}
haircut_days: {section: "3.9", usual: 3, most: 5}
optional_suspension: {section: "3.4", applies: false}
reject_pending: {section: "3.4", applies: true}
resize_on_restoration: {section: "3.7", applies: false}
