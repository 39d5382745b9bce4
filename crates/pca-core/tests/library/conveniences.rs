//! What a Rust program expects of the interface.

use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayRef2, Axis, array, s};
use pca_core::{Error, ErrorKind, Method, ModelParts, Operator, OrPartial, Pca, PcaModel, TruncatedSvd};

use crate::oracle::*;

#[test]
fn pointers_and_array_references_are_the_matrices_they_point_to() {
    let (a, pca) = (gaussian::<f64>(200, 30, 0), Pca::new(3));
    let (known, reference): (_, &ArrayRef2<f64>) = (pca.fit(&a).unwrap(), &a);
    let boxed: Box<dyn Operator<Scalar = f64>> = Box::new(a.clone());
    for model in [pca.fit(reference), pca.fit(&boxed), pca.fit(&Arc::new(a.clone()))] {
        assert_eq!(model.unwrap(), known);
    }
}

#[test]
fn methods_are_parsed_by_name() {
    for name in Method::NAMES {
        assert_eq!(name.parse::<Method>().unwrap().to_string(), *name);
    }
    let error = "arpack".parse::<Method>().unwrap_err();
    assert!(error.kind() == ErrorKind::Usage && error.to_string().contains("lanczos"));
}

#[test]
fn a_partial_result_comes_in_the_type_of_the_call() {
    let (a, pca) = (gaussian::<f64>(300, 200, 0), Pca::new(5).method(Method::Lanczos).max_passes(4));
    assert_eq!(pca.fit(&a).unwrap_err().kind(), ErrorKind::NotConverged);
    assert_eq!(pca.fit(&a).or_partial().unwrap().report().converged(), Some(false));
    assert_eq!(pca.fit_transform(&a).or_partial().unwrap().1.dim(), (300, 5));
    assert_eq!(TruncatedSvd::new(1).fit(&array![[f64::NAN]]).or_partial().unwrap_err().kind(), ErrorKind::Data);
}

#[test]
fn a_truncated_model_is_the_fit_with_fewer_components() {
    let a = gaussian::<f64>(80, 9, 1);
    let fit = |rank| Pca::new(rank).scale(true).whiten(true).fit(&a).unwrap();
    let model = fit(6).truncate(2).unwrap();
    assert_close(&model.transform(&a).unwrap(), &fit(2).transform(&a).unwrap(), 1e-12);
    assert_close(&model.explained_variance_ratio(), &fit(2).explained_variance_ratio(), 1e-12);
    assert_close(&[model.total_variance(), model.degrees_of_freedom()], &[9.0, 79.0], 1e-14);
    assert!(model.is_centered() && model.is_scaled() && model.is_whitened());
    assert_eq!(round_trips(&model).report().error_bounds().len(), 2);
    assert!([0, 3].iter().all(|&rank| matches!(model.truncate(rank), Err(Error::Parameter(_)))));
}

pub fn round_trips(model: &PcaModel<f64>) -> PcaModel<f64> {
    let folder = tempfile::tempdir().unwrap();
    model.save(&folder).unwrap();
    assert_eq!(serde_json::from_str::<PcaModel<f64>>(&serde_json::to_string(model).unwrap()).unwrap(), *model);
    Some(PcaModel::load(&folder).unwrap()).filter(|loaded| loaded == model).unwrap()
}

#[test]
fn a_model_from_its_parts_transforms_as_the_original() {
    let a = gaussian::<f64>(80, 9, 2) + 5.0;
    let known = Pca::new(3).scale(true).whiten(true).fit(&a).unwrap();
    let parts = ModelParts::new(known.components().to_owned(), known.explained_variance());
    let parts = parts.mean(known.mean().to_vec()).scale(known.scale().to_vec()).whiten(true);
    let model = PcaModel::from_parts(parts.clone().degrees_of_freedom(79.0).total_variance(9.0)).unwrap();
    assert_close(&round_trips(&model).transform(&a).unwrap(), &known.transform(&a).unwrap(), 1e-14);
    assert_close(model.singular_values(), known.singular_values(), 1e-14);
    assert_close(&model.explained_variance_ratio(), &known.explained_variance_ratio(), 1e-14);
    assert!(model.report().error_bounds().iter().all(|bound| bound.is_infinite()));
    for (bad, words) in [
        (parts.clone().mean([1.0]), "mean"),
        (parts.clone().scale([0.0; 9]), "scale"),
        (parts.clone().total_variance(1.0), "total variance"),
        (parts.degrees_of_freedom(f64::NAN), "degrees"),
        (ModelParts::new(array![[1.0, 0.0], [1.0, 0.0]], [2.0, 1.0]), "orthonormal"),
        (ModelParts::new(Array2::eye(2), [1.0, 2.0]), "falling"),
        (ModelParts::new(Array2::eye(2), [1.0]), "1 variances for 2"),
        (ModelParts::new(array![[f64::NAN, 0.0]], [1.0]), "unit"),
        (ModelParts::new(Array2::zeros((0, 2)), []), "shape"),
    ] {
        let message = PcaModel::from_parts(bad).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_columns_weight_multiplies_its_variance() {
    for (rows, columns) in [(400, 150), (60, 300)] {
        let a = gaussian::<f64>(rows, columns, 3) * &gaussian::<f64>(1, columns, 4) + 2.0;
        let weights = Array1::from_shape_fn(columns, |j| [0.0, 0.25, 1.0, 9.0][j % 4]);
        for (method, scale) in ADAPTIVE.into_iter().flat_map(|method| [(method, false), (method, true)]) {
            let deviations = if scale { a.std_axis(Axis(0), 1.0) } else { Array1::ones(columns) };
            let weighted = (&a - &a.mean_axis(Axis(0)).unwrap()) / deviations * weights.sqrt();
            let pca = Pca::new(4).method(method).scale(scale).column_weights(weights.clone());
            for (model, scores) in [pca.fit_transform(&a).unwrap(), pca.fit_transform(&sparse(&a)).unwrap()] {
                assert_close(model.singular_values(), &all_singular_values(&wide(weighted.view()))[..4], 1e-6);
                assert_close(&scores, &weighted.dot(&model.components().t()), 1e-12);
                assert_close(&round_trips(&model).transform(&a).unwrap(), &scores, 1e-12);
                assert_close(&model.components().dot(&model.components().t()), &Array2::<f64>::eye(4), 1e-13);
                assert!(model.components().slice(s![.., ..;4]).iter().all(|&loading| loading == 0.0));
            }
        }
    }
}

#[test]
fn weighted_columns_come_back_in_their_own_units() {
    let a = gaussian::<f64>(30, 4, 5);
    for (method, rank) in ADAPTIVE.into_iter().flat_map(|method| [(method, 3), (method, 4)]) {
        let pca = Pca::new(rank).method(method).column_weights([4.0, 0.0, 1e-3, 1.0]);
        let (model, scores) = pca.fit_transform(&a).unwrap();
        let mut known = a.clone();
        known.column_mut(1).fill(a.column(1).mean().unwrap());
        assert_close(&model.inverse_transform(scores.view()).unwrap(), &known, 1e-12);
        assert_close(&model.reconstruction_errors(&a).unwrap(), &(&a - &known).column(1).abs(), 1e-12);
    }
    for bad in [vec![1.0; 3], vec![0.0; 4], vec![1.0, -1.0, 1.0, 1.0], vec![f64::NAN; 4]] {
        assert!(Pca::new(1).column_weights(bad).fit(&a).unwrap_err().to_string().contains("weight"));
    }
}

#[test]
fn a_file_beside_a_model_cannot_leave_its_folder_or_take_its_names() {
    let (folder, model) = (tempfile::tempdir().unwrap(), Pca::new(1).fit(&gaussian::<f64>(5, 2, 0)).unwrap());
    for name in ["../up", "a/b", "", "model.json", "mean.npy", "column_weights.npy", ".pca-commit"] {
        let saved = model.save_with(&folder, |files| files.write(name, |put| put(b"x")));
        assert!(matches!(saved, Err(Error::Parameter(_))), "{name}");
    }
}

#[cfg(feature = "serde")]
#[test]
fn singular_triplets_go_through_serde() {
    let svd = TruncatedSvd::new(2).fit(&gaussian::<num_complex::Complex32>(9, 5, 0)).unwrap();
    let back: pca_core::Svd<num_complex::Complex32> =
        serde_json::from_str(&serde_json::to_string(&svd).unwrap()).unwrap();
    assert!(back.u() == svd.u() && back.v() == svd.v() && back.report() == svd.report());
}
