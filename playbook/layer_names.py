"""What people call each layer of the waterfall."""

from playbook.edition import Layer
from playbook.records import OWN_LAYERS, SHARED_LAYERS, Rank

LAYER_NAMES: dict[Layer, str] = {
    "customer_margin": "Defaulter's customer margin",
    "house_margin": "Defaulter's house margin",
    "guarantee": "Guarantor's payment",
    "other_assets": "Defaulter's other assets",
    "excess": "Defaulter's excess funds",
    "gf_deposit": "Defaulter's Guaranty Fund deposit",
    "contribution": "Clearinghouse's contribution",
    "parent_commitment": "Parent's commitment",
    "survivors_gf": "Other members' Guaranty Fund deposits",
    "surplus": "Clearinghouse's surplus",
    "assessments": "Assessments on other members",
}
RANK_NAMES: dict[Rank, str] = {
    **{layer: LAYER_NAMES[layer] for layer in OWN_LAYERS},
    "estate": "What the defaulter has paid or is owed since",
    **{layer: LAYER_NAMES[layer] for layer in SHARED_LAYERS},
    "recovery": "Uncovered, or met by haircuts",
}
