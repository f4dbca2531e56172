import dataclasses
import os
import threading

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxwwtp as ww
from jaxwwtp._core import cache
from jaxwwtp._core.compiling import compiled, rehearsal
from jaxwwtp._core.packed import Packed
from jaxwwtp._core.structures import as_plain, from_plain, has_plain_form
from jaxwwtp.cli.cache import cache as show_cache
from jaxwwtp.inputs.influent import padded
from jaxwwtp.plant import aeration
from jaxwwtp.plant.parts import seeded_state

traced = []


def warmed(plant, celsius, note="none"):
    traced.append(note)
    return dataclasses.replace(plant, volumes=plant.volumes * aeration.transfer_factor(celsius)), note


@pytest.fixture
def as_new_process(tmp_path, monkeypatch):
    """Calls `warmed` with nothing in memory, and tells whether it was traced."""
    monkeypatch.setenv("JAXWWTP_CACHE", str(tmp_path))

    def call(*arguments):
        traced.clear()
        return compiled(warmed)(*arguments), bool(traced)

    return call


def test_a_program_is_traced_once_for_all_processes(as_new_process, plant):
    (first, _), was_traced = as_new_process(plant, jnp.float64(16))
    (second, note), again = as_new_process(plant, jnp.float64(17))
    assert was_traced and not again and note == "none"
    assert jax.tree.structure(second) == jax.tree.structure(plant)
    np.testing.assert_allclose([first.volumes[0], second.volumes[0]], [1024, 1048.576])
    assert not second.volumes.committed


def test_other_shapes_settings_and_static_values_are_traced_anew(as_new_process, plant):
    celsius = jnp.float64(16)
    as_new_process(plant, celsius)
    assert as_new_process(plant, jnp.full(5, 16.0))[1]
    as_new_process(plant, celsius, "other")
    assert traced == ["other"]
    assert as_new_process(plant.with_ideal_actuators(), celsius)[1]
    with jax.default_matmul_precision("default"):
        assert as_new_process(plant, celsius)[1]


@pytest.mark.parametrize(
    ("name", "value", "volume"),
    [("_TRANSFER_PER_DEGREE", 2.0, 2000), ("transfer_factor", lambda celsius: 3.0, 3000)],
)
def test_code_that_a_script_replaced_is_neither_ignored_nor_kept(as_new_process, plant, name, value, volume):
    def first_volume():
        return round(float(as_new_process(plant, jnp.float64(16))[0][0].volumes[0]))

    before = first_volume()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(aeration, name, value)
        patched = first_volume()
    assert (before, patched, first_volume()) == (1024, volume, 1024)


def test_a_kept_result_serves_the_same_numbers_and_code_only(
    as_new_process, plant, compilations, monkeypatch
):
    def call(celsius):
        celsius = jnp.float64(celsius)
        compilations.clear()
        warm, note = compiled(warmed).kept(plant, celsius)
        assert jax.tree.structure(warm) == jax.tree.structure(plant) and note == "none"
        return bool(compilations), round(np.asarray(warm.volumes)[0])

    assert [call(16), call(16), call(17)] == [(True, 1024), (False, 1024), (True, 1049)]
    monkeypatch.setattr(aeration, "_TRANSFER_PER_DEGREE", 2.0)
    assert call(16) == (True, 2000)


def test_a_users_own_class_is_always_traced(as_new_process, plant, tmp_path):
    class Own(eqx.Module):
        volumes: jax.Array

    assert all(as_new_process(Own(plant.volumes), jnp.float64(16))[1] for _ in range(2))
    assert not list(tmp_path.glob("traced/*"))


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-7], lambda b: b.replace(b"layout", b"loyout")]
)
def test_a_damaged_program_is_traced_again_and_replaced(as_new_process, plant, tmp_path, damage):
    as_new_process(plant, jnp.float64(16))
    (entry,) = tmp_path.glob("traced/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [as_new_process(plant, jnp.float64(16))[1] for _ in range(2)] == [True, False]


def test_a_stored_program_does_not_stand_in_the_way_of_a_gradient(as_new_process, plant):
    as_new_process(plant, jnp.float64(16))
    slope = jax.grad(lambda celsius: compiled(warmed)(plant, celsius)[0].volumes[0])(16.0)
    np.testing.assert_allclose(slope, 1024 * np.log(1.024))


@pytest.mark.parametrize("name", ["bsm1", "ditch-biop", "bsm1-two-lines"])
def test_the_presets_and_their_loops_have_a_plain_form(name):
    plant = ww.load_plant(name)
    layout = Packed.of((plant, ww.default_pi(plant), ww.sim.Integrator())).layout
    assert from_plain(as_plain(layout)) == layout


def test_a_plain_form_names_nothing_outside_the_package():
    assert not has_plain_form(os.getcwd) and not has_plain_form(threading.Thread)
    with pytest.raises(Exception, match=r"os\.system"):
        from_plain(["name", "os", "system"])


def test_a_rehearsal_compiles_and_leaves_no_zeros_behind(plant, compilations):
    function, threads = compiled(lambda plant: seeded_state(plant).tanks * 1.25), set(threading.enumerate())
    with rehearsal():
        rehearsed = function(plant)
        raise ww.SimulationError("caused by the zeros")
    for thread in set(threading.enumerate()) - threads:
        thread.join()
    compilations.clear()
    real = function(plant)
    assert not compilations and not rehearsed.any()
    np.testing.assert_array_equal(real, np.asarray(seeded_state(plant).tanks) * 1.25)


@pytest.mark.parametrize("rows", [2, 97, 2**14, 2**14 + 1])
def test_a_padded_influent_is_the_same_at_every_instant(rows):
    rng = np.random.default_rng(rows)
    time = np.append(0, np.cumsum(rng.uniform(0.001, 0.1, rows - 1)))
    influent = ww.Influent(time, rng.uniform(size=rows), {"S_NH": rng.uniform(size=rows)}, time[-1] + 2.5)
    instants = np.append(rng.uniform(0, 3 * influent.duration, 500), [0, time[-1], influent.duration])
    at = jax.jit(lambda own: own.at(instants))
    jax.tree.map(
        lambda *both: np.testing.assert_allclose(*both, rtol=1e-14), at(padded(influent)), at(influent)
    )
    assert len(padded(influent).time) in (2**14, 2**16)


def test_the_cache_drops_what_is_oldest_and_never_fetched_data(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXWWTP_CACHE", str(tmp_path))
    names = ["data/dry.txt", "compiled/old", "states/middle", "traced/new"]
    for age, name in enumerate(names):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(bytes(600_000))
        os.utime(tmp_path / name, (age, age))
    monkeypatch.setenv("JAXWWTP_CACHE_MB", "1")
    ww.configure()
    assert [(tmp_path / name).exists() for name in names] == [True, False, False, True]
    monkeypatch.setenv("JAXWWTP_CACHE_MB", "1 GB")
    with pytest.raises(ww.InputError, match="whole number of megabytes"):
        cache.limit_bytes()


def test_the_command_shows_and_clears_the_cache(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("JAXWWTP_CACHE", str(tmp_path))
    for name in ["data/dry.txt", "compiled/program"]:
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_bytes(bytes(2_500_000))
    show_cache()
    assert "Compiled code: 2.5 MB in 1 files" in capsys.readouterr().out
    show_cache(clear=True)
    shown = capsys.readouterr().out
    assert "Freed 2.5 MB" in shown and "Compiled code: 0.0 MB" in shown and "Fetched data: 2.5 MB" in shown
