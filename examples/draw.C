// Draws the protons' directed flow from the UrQMD example, and fits its slope:
//     flowcumulants run examples/urqmd.toml
//     root -l -b -q 'examples/draw.C("flow.root")'

void draw(const char* path = "flow.root") {
  auto file = TFile::Open(path);
  auto two = file->Get<TH1D>("results/differential/protons/v1_order2_y");
  auto four = file->Get<TH1D>("results/differential/protons/v1_order4_y");

  auto canvas = new TCanvas();
  four->SetLineColor(kRed + 1);
  four->Draw();
  two->Draw("same");
  canvas->BuildLegend(0.14, 0.72, 0.62, 0.87);

  auto curve = new TF1("curve", "[0] * x + [1] * x^3", -1, 1);
  four->Fit(curve, "Q0");
  curve->Draw("same");
  printf("slope %.4f ± %.4f\n", curve->GetParameter(0), curve->GetParError(0));
  canvas->SaveAs("v1.png");
}
