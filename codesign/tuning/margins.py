"""The comfort margin of a controller that does not know the house. It takes no effort, so the cheapest is best."""

from collections.abc import Sequence

from ...controllers.margin import FIRST_MARGIN_C, best_margin
from ...controllers.rules.tuning import spread_weeks
from ...controllers.settings import ControllerSettings
from ...envs.devices.sizes import Design
from ..evaluation.evaluator import Evaluator, Rollout, episode_totals


def margin_on_weeks(
    evaluator: Evaluator, controller: ControllerSettings, designs: Sequence[Design]
) -> ControllerSettings:
    """For all these designs together, which take turns through a year's worth of weeks."""
    weeks = spread_weeks([(episode.start, episode.end) for episode in evaluator.episodes])

    def cost_gbp(margin_c: float) -> float:
        trial = controller.replace(comfort_margin_c=margin_c)
        rollouts = [Rollout(trial, designs[count % len(designs)], week) for count, week in enumerate(weeks)]
        results = evaluator.map(episode_totals, rollouts, priced=False)
        return sum(result["totals"]["operating_cost_gbp"] for result in results)

    return controller.replace(comfort_margin_c=best_margin(cost_gbp, FIRST_MARGIN_C))


def margin_on_all_data(
    evaluator: Evaluator, controller: ControllerSettings, design: Design
) -> ControllerSettings:
    """From the one that `margin_on_weeks` found. An adaptive EMPC needs less in a year than in its first week."""

    def cost_gbp(margin_c: float) -> float:
        return evaluator.simulate(controller.replace(comfort_margin_c=margin_c), [design])[0]

    return controller.replace(comfort_margin_c=best_margin(cost_gbp, controller.comfort_margin_c))
