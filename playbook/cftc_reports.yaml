# The reports that a default can owe the CFTC. A policy corrects any of this under `reports`: see docs/cftc.md.
default:
  title: Notice of a clearing member's default
  citation: 17 CFR 39.19(c)(4)(viii)
reduction:
  title: Request that a clearing member reduce its positions
  citation: 17 CFR 39.19(c)(4)(vi)
  triggers: [reduction-requested]
determination:
  title: Determination to liquidate, transfer or restrict positions
  citation: 17 CFR 39.19(c)(4)(vii)
  triggers: [trading-restricted, close-out-approved]
member-condition:
  title: Material adverse change in a clearing member's condition
  citation: 17 CFR 39.19(c)(4)(xvii)(C)
  triggers: [condition-in-doubt, member-insolvent]
financial-resources:
  title: Fall in financial resources
  citation: 17 CFR 39.19(c)(4)(i)
  triggers: [financial-resources-fall]
  percent: 25
  business_days: 1
liquidity-resources:
  title: Fall in liquidity resources
  citation: 17 CFR 39.19(c)(4)(ii)
  triggers: [liquidity-resources-fall]
  percent: 25
  business_days: 1
sanctions:
  title: Sanctions on a clearing member
  citation: 17 CFR 39.19(c)(4)(xvi)
  triggers: [member-suspended, member-fined]
  business_days: 2
recovery-plan:
  title: Start of the recovery plan
  citation: 17 CFR 39.39(c)(1)
  triggers: [recovery-begun]
