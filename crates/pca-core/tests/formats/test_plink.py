import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import assert_close, pick, seeds, sheet


def simulate(samples, variants, seed=0):
    """Four populations, 3% missing calls, and a variant that does not vary."""
    rng = np.random.default_rng(seed)
    rates = np.clip(rng.uniform(0.1, 0.9, variants) + rng.normal(0, 0.1, (4, variants)), 0.05, 0.95)
    calls = rng.binomial(2, rates[np.arange(samples) % 4]).astype(float)
    calls[:, 2] = 0
    calls[rng.random(calls.shape) < 0.03] = np.nan
    return calls


def write(stem, calls, variants=None, founders=None):
    samples, count = calls.shape
    codes = np.pad(np.select([calls == 2, calls == 1, calls == 0], [0, 2, 3], 1).T, ((0, 0), (0, -samples % 4)))
    packed = (codes.reshape(count, -1, 4) << [0, 2, 4, 6]).sum(axis=2).astype("u1")
    Path(f"{stem}.bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    parents = ["0 0" if founders is None or founders[i] else "dad mum" for i in range(samples)]
    Path(f"{stem}.fam").write_text("".join(f"F{i % 4} P{i} {parents[i]} 1 -9\n" for i in range(samples)))
    Path(f"{stem}.bim").write_text("\n".join(variants or [f"1 rs{j} 0 {j + 1} A G" for j in range(count)]) + "\n")


def standardized(calls):
    frequency = np.nanmean(calls, axis=0) / 2
    return np.nan_to_num((calls - 2 * frequency) / np.sqrt(np.maximum(2 * frequency * (1 - frequency), 1e-30)))


def assert_decomposes(result, z):
    assert_close(result.singular_values, np.linalg.svd(z, compute_uv=False)[: len(result.components)], 1e-7)
    assert_close(result.scores, z @ result.components.T, 1e-9)


@pytest.mark.parametrize("shape", [(5, 7), (203, 1501), (9001, 70), (130, 20_003)])
@pytest.mark.parametrize("method", ["exact", "lanczos"])
def test_any_shape_by_either_method(pca, shape, method, monkeypatch):
    write("a", calls := simulate(*shape))
    z = standardized(calls)
    for kernel in ("portable", ""):
        monkeypatch.setenv("PCA_KERNEL", kernel)
        assert_decomposes(result := pca.fit(f"a.bed -k3 --method {method}"), z)
    unexplained = np.where(np.isnan(calls), 0, z - result.scores @ result.components)
    assert_close(result.outliers[:, 1], (unexplained**2).sum(axis=1), 1e-9)
    assert result.missing == np.isnan(calls).sum() and not result.warnings


def test_streamed_on_ranks_and_on_any_threads(pca):
    write("a", calls := simulate(3001, 2002))
    z = standardized(calls)
    one, three = (pca.fit(f"a.bed -k3 --threads {threads}") for threads in (1, 3))
    assert np.array_equal(one.scores, three.scores)
    assert_decomposes(one, z)
    for result in (pca.fit("a.bed -k3 --memory 2M"), pca.fit("a.bed -k3 --memory 950K", ranks=3)):
        assert_close(result.scores, one.scores, 1e-3)
        assert_close(result.scores, z @ result.components.T, 1e-9)
    assert list(sheet("scores").IID) == list(pd.read_csv("model/pca.eigenvec", sep="\t").IID)


def test_the_other_ways_of_preparing_agree_with_an_array(pca):
    write("a", calls := simulate(4030, 602))
    np.save("a.npy", calls)
    np.savetxt("w.txt", np.arange(4030) % 3)
    for flags in ("--missing mean --weights w.txt", "--missing iterate", "--missing mean --no-center"):
        known = pca.fit(f"a.npy -k3 --scale {flags}")
        for memory in ("", "--memory 1M")[: 1 + ("iterate" not in flags)]:
            assert_close(pca.fit(f"a.bed -k3 --scale {flags} {memory}").singular_values, known.singular_values, 1e-6)
    pca.refuses("a.bed --missing error", "a.bed", "--missing")


@pytest.mark.parametrize("has_kin", [False, True])
def test_the_files_are_plink2s(pca, has_kin):
    chromosomes = ["0", "1", "chr22", "X", "23", "chrY", "XY", "MT", "26"]
    order = sorted(range(900), key=lambda j: [0, 1, 2, 3, 3, 4, 5, 6, 6][j % 9])
    variants = [f"{chromosomes[j % 9]}\trs{j}\t0\t{-5 if j % 50 == 1 else j + 1}\tA\tG" for j in order]
    write("a", simulate(120, 900), variants, np.arange(120) % 3 > 0 if has_kin else None)
    subprocess.run("plink2 --bfile a --pca 3 meanimpute --out known".split(), check=True, capture_output=True)
    result = pca.fit("a.bed -k3 --whiten --color-by FID")
    assert "X, Y or MT" in result.notes and "negative position" in result.notes
    assert_close(np.loadtxt("model/pca.eigenval"), np.loadtxt("known.eigenval"), 1e-5)
    ours, known = (pd.read_csv(f"{stem}.eigenvec", sep="\t") for stem in ("model/pca", "known"))
    assert list(ours) == list(known) and ours.iloc[:, :2].equals(known.iloc[:, :2])
    ours, known = ours.values[:, 2:].astype(float), known.values[:, 2:].astype(float)
    assert_close(ours * np.sign((ours * known).sum(axis=0)), known, 1e-4)


def test_transform_matches_variants_by_id_and_allele(pca):
    write("a", calls := simulate(61, 503))
    result = pca.fit("a.bed -k3")
    order = np.random.default_rng(1).permutation(503)
    swapped = order % 3 == 0
    variants = [f"2 rs{j} 0 5 {'G A' if j % 3 == 0 else '0 G' if j == 2 else 'A G'}" for j in order]
    others = np.where(swapped, 2 - calls[:, order], calls[:, order])
    write("b", np.c_[others, calls[:, :2]], [*variants, "2 new 0 5 A G", "2 rs1 0 5 T G"])
    scores, notes = pca.transform("b.bed")
    assert_close(scores, result.scores, 1e-9)
    assert "warning" not in notes

    write("b", calls[:, 1:], [f"1 rs{j} 0 5 {'C T' if j == 9 else 'A G'}" for j in range(1, 503)])
    scores, notes = pca.transform("b.bed")
    assert_close(scores, standardized(calls) * ~np.isin(np.arange(503), [0, 9]) @ result.components.T, 1e-9)
    assert "1 are not in the file and 1 have other alleles" in notes

    write("b", calls[:, :2], ["1 rs1 0 5 A G"] * 2)
    pca.refuses("transform model b.bed --out s.npy", "b.bim", '"rs1"')
    write("b", calls[:, :1], ["1 new 0 5 A G"])
    pca.refuses("transform model b.bed --out s.npy", "none of the model's")


def test_files_that_do_not_belong_together_are_named(pca):
    write("a", simulate(20, 30))
    whole = Path("a.bed").read_bytes()
    for bytes_, cause in ((whole[:-1], "153 bytes"), (whole[:2], "cut short"), (b"\x6c\x1b\x10", "pgen"), (b"", "cut")):
        Path("a.bed").write_bytes(bytes_)
        pca.refuses("a.bed", "a.bed", cause)
    Path("a.bed").write_bytes(whole)
    Path("a.bim").write_text("1 rs0 0 1 A G\n\n1 rs1 A G\n")
    pca.refuses("a.bed", "a.bim, line 3")
    Path("a.fam").unlink()
    pca.refuses("a.bed", "a.fam")


def test_variants_without_an_id_are_found_by_their_place(pca):
    lines = [f"{1 + j % 2} {'.' if j < 50 else f'rs{j}'} 0 {j // 2} A G" for j in range(100)]
    write("a", calls := simulate(40, 100), lines)
    result = pca.fit("a.bed -k3")
    assert sheet("loadings").column[7] == "2:3"
    write("b", calls[:, 49:], [f"chr{line}".replace(" . ", " rs49 ") for line in lines[49:]])
    scores, notes = pca.transform("b.bed")
    assert_close(scores, standardized(calls)[:, 49:] @ result.components[:, 49:].T, 1e-9)
    assert "49 are not in the file" in notes


@pytest.mark.parametrize("seed", seeds(6))
def test_the_autosomes_of_any_species_are_plink2s(pca, seed):
    rng = np.random.default_rng(seed)
    autosomes = [18, 23, 24, 25, 26, 29][seed % 6]
    others = pick(rng, ["X", "MT"], [autosomes + 1, autosomes + 2, autosomes + 3, autosomes + 4])
    chromosomes = np.repeat([*range(1, autosomes + 1), *others], 20)
    write("a", simulate(60, len(chromosomes), seed), [f"{c} rs{j} 0 {j + 1} A G" for j, c in enumerate(chromosomes)])
    line = f"plink2 --bfile a --chr-set {autosomes} --pca 3 meanimpute --out known"
    subprocess.run(line.split(), check=True, capture_output=True)
    for flag in (f"--chr-set {autosomes}", "")[: 1 + ("X" in others)]:
        pca.fit(f"a.bed -k3 {flag}")
        assert_close(np.loadtxt("model/pca.eigenval"), np.loadtxt("known.eigenval"), 1e-5)
    pca.refuses("a.bed --chr-set 5", "a.bim", "--chr-set")


def test_numbers_that_may_be_a_fish_s_autosomes_get_a_warning(pca):
    write("a", simulate(20, 250), [f"{1 + j // 10} rs{j} 0 {j + 1} A G" for j in range(250)])
    assert "--chr-set" in pca.fit("a.bed -k2").warnings[0] and pca.fit("a.bed -k2 --chr-set 25").columns == 250
