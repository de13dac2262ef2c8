"""Groups of flags that several commands share."""

from collections.abc import Callable, Mapping
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any

Command = Callable[..., None]
Decorator = Callable[[Command], Command]


def with_flags(keyword: str, flags: Mapping[str, Any], gather: Callable[..., object]) -> Decorator:
    """Replace a command's `keyword` by flags. It gets what `gather` makes of those given."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def flagged(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name)) is not None}
            command(**arguments, **{keyword: gather(**given)})

        parameters = [one for one in signature(command).parameters.values() if one.name != keyword]
        parameters += [
            Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=flag)
            for name, flag in flags.items()
        ]
        vars(flagged)["__signature__"] = Signature(parameters)
        flagged.__annotations__ = {one.name: one.annotation for one in parameters}
        return flagged

    return decorate
