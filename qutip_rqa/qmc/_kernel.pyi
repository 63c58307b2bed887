from .models import Model
from .runner import Output, Plan

def anneal(
    path: int, model: Model, plan: Plan, out: Output, first: int, count: int, together: int
) -> int: ...
