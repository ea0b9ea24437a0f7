"""No name, argument, command, option or setting of the release has gone or changed."""

from dmftd_proto.catalogue import FIELDS
from dmftd_proto.models import PARAMETERS
from tests.released import surface


def test_python_keeps_its_names_and_signatures():
    released = surface.released("names", "attributes", "bases", "positions", "keywords", "defaults")
    assert released - set(surface.python_facts()) == set()


def test_new_parameters_are_optional():
    released = surface.released("keywords")
    old = {heading for heading, _ in released}
    required = {
        (f"keywords {name}", p.name)
        for name, parameters in surface.parameters().items()
        for p in parameters
        if p.default is p.empty and p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
    }
    assert {fact for fact in required if fact[0] in old} - released == set()


def test_commands_keep_their_options():
    released = surface.released("commands", "options", "choices", "shared")
    assert released - set(surface.command_facts()) == set()


def test_the_spec_keeps_its_settings():
    assert surface.released("settings") - set(surface.setting_facts()) == set()


def test_a_new_setting_says_what_stored_runs_did_without_it():
    released = {f"{head.split()[1]}.{name}" for head, name in surface.released("settings")}
    stored = {k for k, f in FIELDS.items() if "." in k and f.kind != "table" and not f.client_side}
    # These have no value in a Hubbard run, and the released model is that.
    stored -= {"solver.phonons", *(f"model.{name}" for name in PARAMETERS)}
    assert {key for key in stored if FIELDS[key].formerly is not None} == stored - released
