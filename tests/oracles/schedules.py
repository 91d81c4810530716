"""The oracles' own statement of every metered tariff."""

from tests.oracles import plan_queensland, queensland, victoria, western_australia

PRIMARY = queensland.PRIMARY + victoria.PRIMARY + western_australia.PRIMARY + plan_queensland.PRIMARY
SECONDARY = queensland.SECONDARY + victoria.SECONDARY + plan_queensland.SECONDARY


def terms_of(tariff_id):
    return next(terms for terms in PRIMARY if terms.id == tariff_id)
