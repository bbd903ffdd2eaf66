# A section marked † names nobody, so that quorum is this product's default. See docs/plan.md.
name: ccus-2026
title: Cboe Clear US Default Management Plan, March 2026
gates:
  declare: {section: "3.4", votes: 3, officers: [president, cro, cfo, cco]}
  suspend: {section: "3.4", committees: [board]}  # †
  release-cftc-notice: {section: "3.4", votes: 2, officers: [legal, compliance]}
  propose-close-out: {section: "3.5", officers: [president, cro]}
  approve-close-out: {section: "3.5", committees: [dmc]}
  accept-auction: {section: "3.5", committees: [dmc]}
  confirm-loss: {section: "3.6", officers: [cro, cfo]}  # †
  use-surplus: {section: "3.6", committees: [board]}
  haircuts: {section: "3.9", committees: [board], input: [riskco]}
  contribution: {section: "3.11", committees: [board], input: [riskco]}
  partial-tear-up: {section: "3.10", committees: [board], input: [riskco, dmc]}
  full-tear-up: {section: "3.10", committees: [board], input: [riskco, dmc]}
  non-default-loss: {section: "3.6", committees: [dmc]}
  good-standing: {section: "3.4", votes: 3, officers: [president, cro, cfo, cco]}  # †
  extend-deadline: {section: "3.8", officers: [president, cro, cfo]}  # †
  resize-fund: {section: "3.7", officers: [cro, cfo]}  # †
  correction: {section: "3.6", officers: [cro, cfo]}  # †
  roster: {section: "1", officers: [president, cro, cfo, cco, operator]}  # †
  sign-off: {section: "3.3", officers: [president, cro]}  # †
layers:
  section: "3.6"
  own: [house_margin, guarantee, other_assets, excess, gf_deposit]
  excess_house_funds: [house_margin, excess]
  shared: [contribution, parent_commitment, survivors_gf, surplus, assessments]
assessments: {section: "3.8", per_default: 3, per_period: 6}
cooling_off: {section: "3.11", business_days: 5}
haircut_days: {section: "3.9", usual: 3, most: 5}
optional_suspension: {section: "3.4", applies: true}
reject_pending: {section: "3.4", applies: false}
resize_on_restoration: {section: "3.7", applies: true}
