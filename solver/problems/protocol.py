"""The secret key of a named protocol, from its physical parameters."""

from typing import Annotated, Any, get_args

from pydantic import Field
from typing_extensions import TypeAliasType

from qrep_base.typed import spelled
from solver.errors import InputError
from solver.protocols.bb84 import Bb84
from solver.protocols.bb84_decoy import Bb84Decoy
from solver.protocols.bb84_single_photon import Bb84SinglePhoton
from solver.protocols.dmcv import Dmcv
from solver.protocols.mub import Mub
from solver.protocols.protocol import ProtocolSpec
from solver.protocols.six_state import SixState
from solver.spec.base import by_type, is_blank, require_object
from solver.spec.budget import Budget
from solver.spec.faults import pointer_to
from solver.spec.spelling import with_known_names

_Any = Bb84Decoy | Bb84SinglePhoton | Dmcv | Bb84 | SixState | Mub
PROTOCOLS: dict[str, type[ProtocolSpec]] = {
    model.model_fields["name"].default: model for model in get_args(_Any)
}
Protocol = TypeAliasType("Protocol", Annotated[_Any, Field(discriminator="name")])

_read_named = by_type(PROTOCOLS.values(), tag="name")
_EVERY_FIELD = dict.fromkeys(name for model in PROTOCOLS.values() for name in model.model_fields)


def read_protocol(value: object, budget: Budget) -> Any:
    """A parameter of another protocol, or one that is missing, is named as such."""
    fields = with_known_names(require_object(value), _EVERY_FIELD)
    fields = {key: item for key, item in fields.items() if not is_blank(item)}
    if (name := spelled(fields.get("name"), PROTOCOLS)) is not None:
        own = PROTOCOLS[name].model_fields
        for key in fields:
            if key in _EVERY_FIELD and key not in own:
                takes = ", ".join(other for other in own if other not in ProtocolSpec.model_fields)
                raise InputError(f'{name} takes no "{key}"; it takes {takes}', pointer_to(key))
        for key, field in own.items():
            if field.is_required() and key not in fields:
                raise InputError(f'{name} requires "{key}"', pointer_to(key))
    return _read_named(fields, budget)
